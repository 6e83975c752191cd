package p1

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"

	"go.bug.st/serial"

	"peakhold/drivers/internal/reach"
	"peakhold/internal/base/usererr"
)

// opener opens the stream of telegrams.
type opener func(context.Context) (io.ReadCloser, error)

func newOpener(address string, old bool) (opener, error) {
	if host, ok := strings.CutPrefix(address, "tcp://"); ok {
		if _, _, err := net.SplitHostPort(host); err == nil {
			return func(ctx context.Context) (io.ReadCloser, error) { return dial(ctx, host) }, nil
		}
	}
	path := strings.TrimPrefix(address, "serial://")
	if !filepath.IsAbs(path) {
		return nil, usererr.Errorf("the address must be a serial port such as /dev/ttyUSB0, or tcp://HOST:PORT")
	}
	mode := &serial.Mode{BaudRate: 115200, DataBits: 8}
	if old {
		mode = &serial.Mode{BaudRate: 9600, DataBits: 7, Parity: serial.EvenParity}
	}
	return func(context.Context) (io.ReadCloser, error) { return openSerial(path, mode) }, nil
}

func dial(ctx context.Context, host string) (io.ReadCloser, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", host)
	if err != nil {
		return nil, reach.Explain(host, err)
	}
	return conn, nil
}

func openSerial(path string, mode *serial.Mode) (io.ReadCloser, error) {
	port, err := serial.Open(path, mode)
	if err == nil {
		return port, nil
	}
	cure := "check that the cable is plugged in, and look for its name in /dev/serial/by-id"
	if cause := new(serial.PortError); errors.As(err, &cause) {
		switch cause.Code() {
		case serial.PermissionDenied:
			cure = "add the user to the group dialout"
		case serial.PortBusy:
			cure = "stop the other program that reads it, or share the port with ser2net"
		}
	}
	return nil, fmt.Errorf("%s: %w; %s", path, err, cure)
}
