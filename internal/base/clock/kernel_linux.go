package clock

import (
	"os"

	"golang.org/x/sys/unix"
)

// unsynchronisedMicroseconds is the error that the kernel reports for a clock that nobody has set.
// timedatectl uses the same test.
const unsynchronisedMicroseconds = 16_000_000

func synchronised() bool {
	var state unix.Timex // with no mode set, the call only reads
	if _, err := unix.Adjtimex(&state); err == nil && state.Maxerror < unsynchronisedMicroseconds {
		return true
	}
	_, err := os.Stat("/run/systemd/timesync/synchronized")
	return err == nil
}

func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return string(id)
}
