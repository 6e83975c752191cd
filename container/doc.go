// Package container holds the container image and the Home Assistant add-on. Its only Go code is their tests.
package container
