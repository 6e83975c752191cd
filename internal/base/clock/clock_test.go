package clock

import (
	"testing"

	"peakhold/internal/adapters/store"
)

func TestTrustLastsForTheBootAndNoLonger(t *testing.T) {
	vault, kernelVouches := store.NewVault(t.TempDir()), false
	kernel := func() bool { return kernelVouches }
	clock := newSystem(vault, "boot 1", kernel)
	if clock.Trusted() {
		t.Fatal("trusted before it was synchronised")
	}
	kernelVouches = true
	if !clock.Trusted() {
		t.Fatal("not trusted once synchronised")
	}
	kernelVouches = false
	if !clock.Trusted() || !newSystem(vault, "boot 1", kernel).Trusted() {
		t.Error("a long internet outage ended the trust")
	}
	if newSystem(vault, "boot 2", kernel).Trusted() {
		t.Error("trusted after a reboot")
	}
	if newSystem(store.NewVault(t.TempDir()), "", kernel).Trusted() {
		t.Error("trusted on a machine that names no boot")
	}
}

func TestNowShowsJumps(t *testing.T) {
	if now := NewSystem(store.NewVault(t.TempDir())).Now(); now != now.Round(0) {
		t.Errorf("%v carries a monotonic reading", now)
	}
}
