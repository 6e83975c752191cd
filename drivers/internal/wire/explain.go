package wire

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"strings"
	"syscall"

	"github.com/simonvetter/modbus"
)

var errIgnored = errors.New("it was acknowledged and not applied")

func isAny(err error, targets ...error) bool {
	for _, target := range targets {
		if errors.Is(err, target) {
			return true
		}
	}
	return false
}

// Refused reports whether the device answered with an exception, which leaves the connection sound.
func Refused(err error) bool {
	return Lacks(err) || isAny(err, modbus.ErrServerDeviceFailure, modbus.ErrAcknowledge, modbus.ErrServerDeviceBusy,
		modbus.ErrMemoryParityError, modbus.ErrGWPathUnavailable, modbus.ErrGWTargetFailedToRespond)
}

// Lacks reports whether the device refused the request itself, and would do so again.
func Lacks(err error) bool {
	return isAny(err, modbus.ErrIllegalFunction, modbus.ErrIllegalDataAddress, modbus.ErrIllegalDataValue)
}

func dropped(err error) bool {
	return isAny(err, errDropped, io.EOF, io.ErrUnexpectedEOF, syscall.ECONNRESET, syscall.EPIPE)
}

// explain adds the place, the likely cause and the cure to an error.
func (l *Link) explain(err error) error {
	if err == nil {
		return nil
	}
	cure, onDevice := cure(err, strings.HasPrefix(l.handle.config.URL, "rtu"))
	if cure == "" {
		return fmt.Errorf("%v: %w", l, err)
	}
	if onDevice && l.profile.Advice != "" {
		cure += "; " + l.profile.Advice
	}
	return fmt.Errorf("%v: %w: %s", l, err, cure)
}

func cure(err error, serial bool) (text string, onDevice bool) {
	var name *net.DNSError
	var network *net.OpError
	silent := isAny(err, modbus.ErrRequestTimedOut, context.DeadlineExceeded)
	garbled := isAny(err, modbus.ErrBadCRC, modbus.ErrShortFrame, modbus.ErrProtocolError, modbus.ErrBadUnitId)
	switch {
	case errors.As(err, &name):
		return "check the name, or use the IP address", false
	case errors.Is(err, syscall.ECONNREFUSED):
		return "check the address and the port", true
	case errors.As(err, &network) && network.Op == "dial":
		return "check the address, and that the device is on and on the network", false
	case errors.Is(err, fs.ErrNotExist):
		return "check that the adapter is plugged in; its lasting name is under /dev/serial/by-id", false
	case errors.Is(err, fs.ErrPermission):
		return "add the user that runs peakhold to the group dialout", false
	case errors.Is(err, syscall.ENOTTY):
		return "this is no serial port", false
	case serial && (silent || garbled):
		return "check unit, baud and parity, that wires A and B are not swapped, and that no other program uses the line", false
	case silent:
		return "check the unit, and that the port is a Modbus port", true
	case garbled:
		return "this is no Modbus TCP reply; check the port, or write rtuovertcp:// for a plain serial gateway", false
	case dropped(err):
		return "the device hung up; many take one connection only, so stop any other program that talks to it", false
	case isAny(err, modbus.ErrGWPathUnavailable, modbus.ErrGWTargetFailedToRespond):
		return "nothing answers under this unit; check unit", true
	case errors.Is(err, errIgnored):
		return "check that the device allows control over Modbus, and that no other program commands it", true
	case Lacks(err):
		return "check that the driver and the unit are right for this device", true
	case strings.Contains(err.Error(), "unknown exception code (128)"): // the library has no constant for it
		return "the device wants its vendor's own log-in on this connection", true
	}
	return "", false
}
