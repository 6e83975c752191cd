// Package reach says why a device on the network could not be reached, in words an owner can act on.
package reach

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"
)

// Explain wraps an error from talking to host with its likely cause.
func Explain(host string, err error) error {
	if request := new(url.Error); errors.As(err, &request) {
		err = request.Err // without the URL, whose query may hold a secret
	}
	var (
		name    *net.DNSError
		network net.Error
	)
	switch {
	case errors.As(err, &name) && strings.HasSuffix(name.Name, ".local"):
		return fmt.Errorf("%s: %w; peakhold cannot resolve .local names, so use the IP address", host, err)
	case errors.As(err, &name):
		return fmt.Errorf("%s: %w; check the name and the network", host, err)
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("%s: %w; check the address and its port", host, err)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, syscall.EHOSTUNREACH),
		errors.As(err, &network) && network.Timeout():
		return fmt.Errorf("%s does not answer (%w); check the address, and that it is on and on the network", host, err)
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET),
		errors.Is(err, http.ErrSchemeMismatch), errors.As(err, new(tls.RecordHeaderError)):
		return fmt.Errorf("%s hung up or speaks another protocol (%w); check the driver, and the address with its scheme and port", host, err)
	}
	return fmt.Errorf("%s: %w", host, err)
}
