package discover

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"peakhold/drivers"
	"peakhold/drivers/catalog"
)

const (
	hostsAtOnce     = 96
	identifyTimeout = 10 * time.Second
	// standardDriver is tried last, since a vendor's own driver can do more with a device that suits both.
	standardDriver = "sunspec"
)

func scan(ctx context.Context, addresses []netip.AddrPort, wait time.Duration) []Device {
	names, found := modbusDrivers(), make([]Device, len(addresses))
	var group errgroup.Group
	group.SetLimit(hostsAtOnce)
	for i, address := range addresses {
		group.Go(func() error {
			if accepts(ctx, address, wait) {
				found[i] = identify(ctx, names, "tcp://"+address.String())
			}
			return nil
		})
	}
	_ = group.Wait() // none of them fails
	return slices.DeleteFunc(found, func(device Device) bool { return device.Address == "" })
}

// modbusDrivers lists the battery drivers that take a Modbus address and need nothing else.
// Opening a driver does not reach the address.
func modbusDrivers() (names []string) {
	for _, name := range catalog.Batteries() {
		battery, err := catalog.OpenBattery(drivers.Spec{Driver: name, Address: "rtuovertcp://127.0.0.1:502"}, drivers.Env{})
		if err != nil {
			continue
		}
		_ = battery.Close()
		if name != standardDriver {
			names = append(names, name)
		}
	}
	return append(names, standardDriver)
}

func accepts(ctx context.Context, address netip.AddrPort, wait time.Duration) bool {
	connection, err := (&net.Dialer{Timeout: wait}).DialContext(ctx, "tcp", address.String())
	return err == nil && connection.Close() == nil
}

// identify tries one driver at a time, since some inverters take only one connection.
func identify(ctx context.Context, names []string, address string) Device {
	for _, name := range names {
		if is, err := identifyAs(ctx, name, address); err == nil {
			return Device{Driver: name, Address: address, Name: strings.TrimSpace(is.Vendor + " " + is.Model)}
		}
	}
	return Device{Address: address}
}

func identifyAs(ctx context.Context, driver, address string) (drivers.Identity, error) {
	battery, err := catalog.OpenBattery(drivers.Spec{Driver: driver, Address: address}, drivers.Env{})
	if err != nil {
		return drivers.Identity{}, err
	}
	defer battery.Close()
	ctx, cancel := context.WithTimeout(ctx, identifyTimeout)
	defer cancel()
	return battery.Identify(ctx)
}
