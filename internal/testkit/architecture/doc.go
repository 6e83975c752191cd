// Package architecture tests the shape of the repository: which package may import which, that each has a
// comment, and that the manual's links lead somewhere. The table of layers is in layers_test.go, and
// docs/contributor/architecture.md explains it.
package architecture
