// Package clock tells the daemon the time, and whether to believe it.
package clock

import (
	"context"
	"sync"
	"time"
)

// vaultName holds the boot in which the clock was last seen synchronised.
const vaultName = "clock synchronised in boot"

// Vault keeps small values across restarts.
type Vault interface {
	Get(name string) ([]byte, error)
	Put(name string, value []byte) error
}

// System is the machine's clock. It is for one goroutine.
type System struct {
	started time.Time
	vault   Vault
	trusted bool

	boot         string
	synchronised func() bool
}

// NewSystem remembers in the vault that the clock was synchronised. About nine hours into an internet
// outage the kernel reports a good clock as unsynchronised, and a restart then must not end control.
func NewSystem(vault Vault) *System { return newSystem(vault, bootID(), synchronised) }

func newSystem(vault Vault, boot string, synchronised func() bool) *System {
	known, _ := vault.Get(vaultName)
	trusted := boot != "" && string(known) == boot
	return &System{started: time.Now(), vault: vault, trusted: trusted, boot: boot, synchronised: synchronised}
}

// Now is the wall clock alone. With Go's monotonic reading in it, subtraction would hide a jump.
func (s *System) Now() time.Time { return time.Now().Round(0) }

// Uptime is the time since the clock was made. It never jumps.
func (s *System) Uptime() time.Duration { return time.Since(s.started) }

// Trusted reports whether the clock has been synchronised since the machine booted.
func (s *System) Trusted() bool {
	if !s.trusted && s.synchronised() {
		s.trusted = true
		_ = s.vault.Put(vaultName, []byte(s.boot)) // the store tries again, and reports the disk
	}
	return s.trusted
}

// Virtual is a clock that moves only when told to. It is safe for concurrent use.
type Virtual struct {
	start time.Time

	mu      sync.Mutex
	elapsed time.Duration
}

// NewVirtual returns a clock that shows start.
func NewVirtual(start time.Time) *Virtual { return &Virtual{start: start} }

// Now is the start plus the time that has passed.
func (v *Virtual) Now() time.Time { return v.start.Add(v.Uptime()) }

// Uptime is the time that has passed.
func (v *Virtual) Uptime() time.Duration {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.elapsed
}

// Trusted is always true.
func (v *Virtual) Trusted() bool { return true }

// Advance lets time pass.
func (v *Virtual) Advance(by time.Duration) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.elapsed += max(by, 0)
}

// Sleep is Advance in the form that a driver takes.
func (v *Virtual) Sleep(ctx context.Context, d time.Duration) error {
	v.Advance(d)
	return ctx.Err()
}
