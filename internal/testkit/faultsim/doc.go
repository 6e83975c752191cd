// Package faultsim holds only tests. They run the whole daemon, with its real controller, solver and
// store, in a simulated home on a virtual clock, and break its devices, network, disk and clock.
// The promises of docs/owner/safety.md are checked after every tick. One seed decides everything.
//
//	go test ./internal/testkit/faultsim -run TestRealHomes -first 17 -homes 1 -ticks    replay seed 17
//
// targets.mk has the long runs.
package faultsim
