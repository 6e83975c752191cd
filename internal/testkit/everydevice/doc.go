// Package everydevice holds only a test. It runs the daemon, in a process of its own, against every
// device of `peakhold sim` over a real socket, and stops and kills it. A new driver joins the test
// by registering its simulator in sim/devices.
package everydevice
