// Package discover looks for batteries and meters on the home network. It asks by mDNS, and reads the
// identity of whatever answers on a Modbus port. It writes to no device.
package discover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Device is something that was found.
type Device struct {
	Driver  string // empty for a Modbus device that no driver knows
	Address string // as the configuration takes it
	Name    string // what it calls itself
}

// Network is where a search looks.
type Network struct {
	Modbus []netip.AddrPort // each is tried
	MDNS   netip.AddrPort   // where the question is sent
	// Wait is how long a host has to accept a connection, or to answer by mDNS.
	Wait time.Duration
}

// modbusPorts are the standard's, SolarEdge's and that of a Huawei inverter's own Wi-Fi.
var modbusPorts = []uint16{502, 1502, 6607}

// Home returns the private IPv4 subnets that this machine is on.
func Home() (Network, error) {
	addresses, err := net.InterfaceAddrs()
	if err != nil {
		return Network{}, fmt.Errorf("cannot list this machine's networks: %w", err)
	}
	var own []netip.Prefix
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			own = append(own, prefix)
		}
	}
	return networkAround(own)
}

// networkAround keeps to the 254 addresses nearest to each of the machine's own.
func networkAround(own []netip.Prefix) (Network, error) {
	const widestBits = 24
	network := Network{MDNS: netip.MustParseAddrPort("224.0.0.251:5353"), Wait: 1500 * time.Millisecond}
	for _, prefix := range own {
		if !prefix.Addr().Is4() || !prefix.Addr().IsPrivate() {
			continue
		}
		subnet := netip.PrefixFrom(prefix.Addr(), max(prefix.Bits(), widestBits)).Masked()
		for host := subnet.Addr().Next(); subnet.Contains(host.Next()); host = host.Next() {
			for _, port := range modbusPorts {
				network.Modbus = append(network.Modbus, netip.AddrPortFrom(host, port))
			}
		}
	}
	if len(network.Modbus) == 0 {
		return Network{}, errors.New("this machine is on no private IPv4 network: type the device's address instead")
	}
	slices.SortFunc(network.Modbus, netip.AddrPort.Compare)
	network.Modbus = slices.Compact(network.Modbus)
	return network, nil
}

// Search returns what it finds, in the order of the addresses. An error is about mDNS alone, so the
// devices beside it are still good.
func Search(ctx context.Context, network Network) ([]Device, error) {
	var (
		announced []Device
		mdnsErr   error
		browsing  sync.WaitGroup
	)
	browsing.Go(func() { announced, mdnsErr = browse(ctx, network.MDNS, network.Wait) })
	found := scan(ctx, network.Modbus, network.Wait)
	browsing.Wait()

	// A device that was found both ways keeps the identity that it gave over Modbus.
	found = append(found, announced...)
	slices.SortStableFunc(found, func(a, b Device) int { return cmp.Compare(a.Address, b.Address) })
	return slices.CompactFunc(found, func(a, b Device) bool { return a.Address == b.Address && a.Driver == b.Driver }), mdnsErr
}
