package discover

import (
	"math"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"peakhold/internal/home"
	"peakhold/internal/testkit/testenv"
	"peakhold/sim"
	"peakhold/sim/devices"
)

// announce answers the question for one service as a device would, after a packet of noise.
func announce(t *testing.T, service, instance string, port uint16) netip.AddrPort {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.Close() })
	name := dnsmessage.MustNewName(instance + "." + service)
	go func() {
		for packet := make([]byte, maxPacketBytes); ; {
			size, from, err := socket.ReadFromUDP(packet)
			if err != nil {
				return
			}
			var message dnsmessage.Message
			if message.Unpack(packet[:size]) != nil || message.Questions[0].Name.String() != service {
				continue
			}
			message.Response = true
			message.Answers = []dnsmessage.Resource{{
				Header: dnsmessage.ResourceHeader{Name: message.Questions[0].Name, Class: dnsmessage.ClassINET},
				Body:   &dnsmessage.PTRResource{PTR: name},
			}}
			message.Additionals = []dnsmessage.Resource{{
				Header: dnsmessage.ResourceHeader{Name: name, Class: dnsmessage.ClassINET},
				Body:   &dnsmessage.SRVResource{Port: port, Target: dnsmessage.MustNewName("device.local.")},
			}}
			answer, _ := message.Pack()
			for _, reply := range [][]byte{answer[:len(answer)/2], answer, answer} {
				_, _ = socket.WriteToUDP(reply, from)
			}
		}
	}()
	return socket.LocalAddr().(*net.UDPAddr).AddrPort()
}

func TestEachInverterIsFoundWithItsOwnDriver(t *testing.T) {
	site := home.Site{Zone: time.UTC, ImportLimitKW: math.Inf(1), ExportLimitKW: math.Inf(1)}
	network := Network{
		MDNS: announce(t, "_shelly._tcp.local.", "shellypro3em-a1", 80), Wait: 2 * time.Second,
		Modbus: []netip.AddrPort{netip.MustParseAddrPort(testenv.FreeAddress(t))},
	}
	want := []Device{{Driver: "shelly", Address: "http://127.0.0.1:80"}}
	for _, driver := range modbusDrivers() {
		house := sim.NewHouse(sim.Setup{Site: site, Battery: sim.Sized(home.Battery{}), Load: sim.Constant{LoadKW: 1}, Now: time.Now})
		address := testenv.FreeAddress(t)
		server, err := devices.Serve(driver, house, address)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = server.Close() })
		network.Modbus = append(network.Modbus, netip.MustParseAddrPort(address))
		want = append(want, Device{Driver: driver, Address: "tcp://" + address})
	}
	found, err := Search(t.Context(), network)
	if err != nil || len(found) != len(want) || len(want) < 6 {
		t.Fatalf("found %v, %v; want %v", found, err, want)
	}
	for _, device := range found {
		if device.Name == "" || !slices.Contains(want, Device{Driver: device.Driver, Address: device.Address}) {
			t.Errorf("found %+v; want one of %v, with a name", device, want)
		}
	}
}

func TestASearchKeepsToTheHomeNetwork(t *testing.T) {
	around := func(own ...string) (Network, error) {
		var prefixes []netip.Prefix
		for _, text := range own {
			prefixes = append(prefixes, netip.MustParsePrefix(text))
		}
		return networkAround(prefixes)
	}
	network, err := around("10.1.2.3/8", "10.1.2.4/24", "203.0.113.5/24")
	if err != nil || len(network.Modbus) != 254*len(modbusPorts) {
		t.Fatalf("%d addresses, %v", len(network.Modbus), err)
	}
	first, last := network.Modbus[0], network.Modbus[len(network.Modbus)-1]
	if first.String() != "10.1.2.1:502" || last.String() != "10.1.2.254:6607" {
		t.Errorf("from %v to %v", first, last)
	}
	if _, err := around("127.0.0.1/8", "169.254.1.1/16", "203.0.113.5/24", "fd00::1/64"); err == nil {
		t.Error("a machine with no home network has somewhere to search")
	}
}
