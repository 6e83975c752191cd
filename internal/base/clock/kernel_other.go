//go:build !linux

package clock

// Other systems run on machines with a clock chip.
func synchronised() bool { return true }

func bootID() string { return "" }
