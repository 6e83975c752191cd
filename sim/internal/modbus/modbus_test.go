package modbus

import (
	"bytes"
	"encoding/hex"
	"io"
	"os/exec"
	"strings"
	"testing"

	"peakhold/internal/testkit/testenv"
)

// memory is unit 1, with no behaviour.
type memory struct{ Table }

func (m memory) Read(unit uint8, _ bool, address, count uint16) ([]uint16, Exception) {
	if unit != 1 {
		return nil, NoSuchUnit
	}
	return m.Get(address, count)
}

func (m memory) Write(_ uint8, address uint16, words []uint16) Exception {
	m.Put(address, words...)
	return None
}

func exchange(rtu bool, request []byte) []byte {
	var reply bytes.Buffer
	server, stream := &Server{device: memory{Table{0: 0x4366, 1: 0x3334}}}, struct {
		io.Reader
		io.Writer
	}{bytes.NewReader(request), &reply}
	if rtu {
		server.converseRTU(stream)
	} else {
		server.converse(stream)
	}
	return reply.Bytes()
}

func FuzzRequests(f *testing.F) {
	for _, tc := range []struct {
		name           string
		rtu            bool
		request, reply string
	}{
		{"the example in Eastron's protocol", true, "01040000000271cb", "010404436633341b38"},
		{"a wrong checksum", true, "01040000000271cc", ""},
		{"another unit on the line", true, "02040000000271f8", ""},
		{"a read", false, "000900000006010300010001", "0009000000050103023334"},
		{"a read of a hole", false, "000900000006010300010002", "000900000003018302"},
		{"a read that is too long", false, "00090000000601030000007e", "000900000003018303"},
		{"a write of several", false, "000900000009011000050001020007", "000900000006011000050001"},
		{"a write that is cut short", false, "0009000000080110000500010200", "000900000003019003"},
		{"coils", false, "000900000006010100000001", "000900000003018101"},
		{"another protocol", false, hex.EncodeToString([]byte("GET / HTTP/1.1\r\n\r\n")), ""},
	} {
		request, _ := hex.DecodeString(tc.request)
		if got := hex.EncodeToString(exchange(tc.rtu, request)); got != tc.reply {
			f.Errorf("%s: the reply is %q, want %q", tc.name, got, tc.reply)
		}
		f.Add(tc.rtu, request)
	}
	f.Fuzz(func(t *testing.T, rtu bool, request []byte) {
		const leastRequest, mostReply = 8, headerBytes + mostBytes
		if reply := exchange(rtu, request); len(reply) > len(request)/leastRequest*mostReply {
			t.Errorf("%d bytes drew a reply of %d", len(request), len(reply))
		}
	})
}

func TestMbpollOverASerialLine(t *testing.T) {
	mbpoll := testenv.Program(t, "mbpoll")
	server, err := ServeRTU(memory{Table{}})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	call := []string{
		"-m", "rtu", "-P", "none", "-o", "10", "-1", "-0", "-t", "4:float",
		"-r", "7", strings.TrimPrefix(server.Address, "rtu://"),
	}
	if output, err := exec.Command(mbpoll, append(call, "230.5")...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	if output, err := exec.Command(mbpoll, call...).CombinedOutput(); err != nil || !bytes.Contains(output, []byte("230.5")) {
		t.Errorf("%v: %s", err, output)
	}
}
