package recording

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"math/big"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/simonvetter/modbus"

	"peakhold/drivers"
	"peakhold/internal/base/traffic"
	"peakhold/internal/base/yamlfile"
)

var silence = log.New(io.Discard, "", 0)

// Server serves a device's recording.
type Server struct {
	device  Device
	player  *player
	address string
	stop    func() error
}

// Serve listens on HOST:PORT. Port 0 picks a free one.
func Serve(device Device, listen string) (*Server, error) {
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return nil, err
	}
	bound := *listener.Addr().(*net.TCPAddr)
	s := &Server{device: device, player: newPlayer(device.exchanges())}
	if device.Scheme == "tcp" {
		err = s.serveModbus(listener)
	} else {
		err = s.serveHTTP(listener)
	}
	if bound.IP.IsUnspecified() {
		bound.IP = net.IPv4(127, 0, 0, 1)
	}
	s.address = device.Scheme + "://" + bound.String()
	return s, err
}

// Close stops the server.
func (s *Server) Close() error { return s.stop() }

// Spec is the entry under `devices` that reaches the server.
func (s *Server) Spec() drivers.Spec {
	text := s.device.Options + s.cloudOptions()
	spec := drivers.Spec{Driver: s.device.Driver, Address: s.address, Unit: s.device.Unit}
	if text != "" {
		spec.Options = func(into any) error {
			options, err := yamlfile.Parse("the recording's options", []byte(text))
			if err != nil {
				return err
			}
			return options.Decode(into)
		}
	}
	return spec
}

// Entry is Spec as it is written under `devices`.
func (s *Server) Entry() string {
	text := fmt.Sprintf("driver: %s\naddress: %q\n", s.device.Driver, s.address)
	if s.device.Unit != nil {
		text += fmt.Sprintf("unit: %d\n", *s.device.Unit)
	}
	entry := "  " + s.device.Role + ":\n"
	for line := range strings.Lines(text + s.device.Options + s.cloudOptions()) {
		entry += "    " + line
	}
	return entry
}

// cloudOptions name this server as a Powerwall's cloud, whose replies are recorded with the gateway's.
func (s *Server) cloudOptions() string {
	toCloud := func(e traffic.Exchange) bool { return e.HTTP != nil && strings.HasPrefix(e.HTTP.Path, "/api/1/") }
	switch {
	case s.device.Driver != "powerwall":
		return ""
	case slices.ContainsFunc(s.player.exchanges, toCloud):
		return "fleet_url: " + s.address + "\nclient_id: replay\nrefresh_token: replay\n"
	case s.device.Scheme == "https" && !strings.Contains(s.device.Options, "charge_block_kw"):
		return "charge_block_kw: 3.3\n" // it was only read, so the driver must not need the cloud for its size
	}
	return ""
}

// serveModbus gives up the listener, since the library opens the port by itself.
func (s *Server) serveModbus(listener net.Listener) error {
	config := &modbus.ServerConfiguration{URL: "tcp://" + listener.Addr().String(), Timeout: time.Hour, Logger: silence}
	if err := listener.Close(); err != nil {
		return err
	}
	server, err := modbus.NewServer(config, registers{s.player})
	if err != nil {
		return err
	}
	s.stop = server.Stop
	return server.Start()
}

// registers is a player as the Modbus library wants it.
type registers struct{ *player }

func exceptionError(exception string) error {
	if exception == "" {
		return nil
	}
	return modbus.Error(exception)
}

func (r registers) HandleHoldingRegisters(request *modbus.HoldingRegistersRequest) ([]uint16, error) {
	asked := traffic.Modbus{Unit: request.UnitId, Write: request.IsWrite, Address: request.Addr, Count: int(request.Quantity)}
	if request.IsWrite {
		asked.Words = request.Args
		return nil, exceptionError(r.writeRegisters(asked))
	}
	words, exception := r.readRegisters(asked)
	return words, exceptionError(exception)
}

func (r registers) HandleInputRegisters(request *modbus.InputRegistersRequest) ([]uint16, error) {
	asked := traffic.Modbus{Unit: request.UnitId, Input: true, Address: request.Addr, Count: int(request.Quantity)}
	words, exception := r.readRegisters(asked)
	return words, exceptionError(exception)
}

func (registers) HandleCoils(*modbus.CoilsRequest) ([]bool, error) {
	return nil, modbus.ErrIllegalFunction
}

func (registers) HandleDiscreteInputs(*modbus.DiscreteInputsRequest) ([]bool, error) {
	return nil, modbus.ErrIllegalFunction
}

func (s *Server) serveHTTP(listener net.Listener) error {
	if s.device.Scheme == "https" {
		// The key is the same at every start, so that a client's pin outlasts a restart. It guards nothing.
		key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
		template := &x509.Certificate{SerialNumber: big.NewInt(1)}
		signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
		if err != nil {
			return err
		}
		certificate := tls.Certificate{Certificate: [][]byte{signed}, PrivateKey: key}
		listener = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{certificate}})
	}
	const mostRequestBytes = 64 << 10
	handler := http.MaxBytesHandler(http.HandlerFunc(s.answer), mostRequestBytes)
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute, ErrorLog: silence}
	s.stop = server.Close
	go func() { _ = server.Serve(listener) }()
	return nil
}

func (s *Server) answer(w http.ResponseWriter, r *http.Request) {
	status, reply := http.StatusOK, `{"access_token":"replay","refresh_token":"replay"}` // tokens are never recorded
	if !strings.HasPrefix(r.URL.Path, "/oauth2/") {
		body, _ := io.ReadAll(r.Body) // a request that was cut short matches none
		asked := traffic.HTTP{Method: r.Method, Path: r.URL.RequestURI(), Request: publicBody(string(body))}
		status, reply = s.player.answerHTTP(asked)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, reply) // a client that has left needs no answer
}
