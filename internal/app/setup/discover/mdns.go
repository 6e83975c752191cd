package discover

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"peakhold/drivers/catalog"
)

const (
	maxPacketBytes = 9000 // RFC 6762, section 17
	maxAnnounced   = 100
)

// service is a name under which a kind of device announces itself.
type service struct{ name, driver, scheme string }

var services = []service{
	{"_home-assistant._tcp.local.", "homeassistant", "http"},
	{"_hwenergy._tcp.local.", "homewizard", "http"},
	{"_shelly._tcp.local.", "shelly", "http"},
	{"_solaredge-modbus._tcp.local.", "solaredge", "tcp"},
}

// browse sends one-shot questions (RFC 6762, section 5.1). They are answered straight to their
// sender, so this needs neither port 5353 nor a multicast group.
func browse(ctx context.Context, to netip.AddrPort, wait time.Duration) ([]Device, error) {
	var local net.UDPAddr
	if to.Addr().IsLoopback() {
		local.IP = to.Addr().AsSlice()
	}
	socket, err := net.ListenUDP("udp4", &local)
	if err != nil {
		return nil, fmt.Errorf("cannot ask by mDNS: %w", err)
	}
	defer socket.Close()
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = socket.Close() })

	for _, s := range services {
		if err := ask(socket, to, s); err != nil {
			return nil, fmt.Errorf("cannot ask by mDNS: %w", err)
		}
	}
	var found []Device
	packet := make([]byte, maxPacketBytes)
	for len(found) < maxAnnounced {
		size, from, err := socket.ReadFromUDPAddrPort(packet)
		if err != nil {
			break // the wait is over
		}
		found = append(found, announcedIn(packet[:size], from.Addr().Unmap())...)
	}
	return found, nil
}

func ask(socket *net.UDPConn, to netip.AddrPort, s service) error {
	question := dnsmessage.Question{Name: dnsmessage.MustNewName(s.name), Type: dnsmessage.TypePTR, Class: dnsmessage.ClassINET}
	packet, err := (&dnsmessage.Message{Questions: []dnsmessage.Question{question}}).Pack()
	if err == nil {
		_, err = socket.WriteToUDPAddrPort(packet, to)
	}
	return err
}

// announcedIn takes a device's address from the packet's sender, so an answer cannot point at another host.
func announcedIn(packet []byte, sender netip.Addr) (found []Device) {
	var message dnsmessage.Message
	if message.Unpack(packet) != nil || !message.Response {
		return nil
	}
	for _, record := range slices.Concat(message.Answers, message.Additionals) {
		target, isService := record.Body.(*dnsmessage.SRVResource)
		for _, s := range services {
			instance, matches := strings.CutSuffix(record.Header.Name.String(), "."+s.name)
			if isService && matches && slices.Contains(catalog.Meters(), s.driver) {
				address := s.scheme + "://" + netip.AddrPortFrom(sender, target.Port).String()
				found = append(found, Device{Driver: s.driver, Address: address, Name: instance})
			}
		}
	}
	return found
}
