package p1

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"peakhold/drivers"
	"peakhold/drivers/internal/rig"
	"peakhold/internal/testkit/testenv"
)

// sealed ends the lines with the telegram's CRC.
func sealed(lines ...string) string {
	text := "/TST5\\meter\r\n\r\n" + strings.Join(lines, "\r\n") + "\r\n!"
	return fmt.Sprintf("%s%04X\r\n", text, crc16([]byte(text)))
}

func importing(second int, kw float64) string {
	return sealed(fmt.Sprintf("0-0:1.0.0(2701151300%02dW)", second), fmt.Sprintf("1-0:1.7.0(%06.3f*kW)", kw),
		"1-0:2.7.0(00.000*kW)")
}

func TestCRCCheckValue(t *testing.T) {
	if got := crc16([]byte("123456789")); got != 0xBB3D {
		t.Errorf("CRC = %04X, want BB3D", got)
	}
}

func TestRecordedTelegram(t *testing.T) {
	text := rig.Dump(t, "p1/fluvius_v171.txt")
	parsed, err := parseTelegram(text, true)
	rig.Must(t, err)
	reading := parsed.reading(time.Time{})
	rig.Near(t, "grid", reading.GridKW, 0)
	rig.Near(t, "imported", reading.ImportedKWh, 15.792)
	rig.Near(t, "exported", reading.ExportedKWh, 0.011)
	rig.Near(t, "peak", reading.UtilityPeakKW, 2.589)
	rig.Near(t, "running average", parsed.kilo("1-0:1.4.0", 0, "W"), 2.351)
	for month, want := range []float64{3.695, 5.980, 4.318} {
		rig.Near(t, "earlier peak", parsed.kilo("0-0:98.1.0", 5+3*month, "W"), want)
	}
	sent, _ := parseTime(parsed.stamp())
	got := sent.Format(time.RFC3339) + " " + reading.UtilityPeakAt.Format(time.RFC3339)
	if got != "2020-05-12T13:54:09+02:00 2020-05-09T13:45:58+02:00" {
		t.Errorf("sent and peak at %s", got)
	}
	for i := range bytes.IndexByte(text, '!') {
		damaged := bytes.Clone(text)
		damaged[i] ^= 4
		if _, err := parseTelegram(damaged, true); err == nil {
			t.Fatalf("a wrong bit in byte %d passed", i)
		}
	}
}

func TestTelegramShapes(t *testing.T) {
	for _, tc := range []struct {
		name, text          string
		gridKW, importedKWh float64
	}{
		{"export", sealed("1-0:1.7.0(00.000*kW)", "1-0:2.7.0(01.250*kW)"), -1.25, rig.Unknown},
		{"watts and one counter", sealed("1-0:1.7.0(000000286*W)", "1-0:2.7.0(0*W)", "1-0:1.8.0(006545766*Wh)"), 0.286, 6545.766},
		{"half the power", sealed("1-0:1.7.0(01.000*kW)", "1-0:1.8.1(5.0*kWh)"), rig.Unknown, rig.Unknown},
		{"not a number", sealed("1-0:1.7.0(NaN*kW)", "1-0:2.7.0(0*kW)"), rig.Unknown, rig.Unknown},
		{"no peak yet", sealed("1-0:1.6.0(632525252525W)(00.000*kW)"), rig.Unknown, rig.Unknown},
		{
			"DSMR 2.2", "/ISk5\\2ME382\r\n\r\n1-0:1.7.0(0001.01*kW)\r\n1-0:2.7.0(0000.00*kW)\r\n(00001.001)\r\n!\r\n",
			1.01, rig.Unknown,
		},
	} {
		parsed, err := parseTelegram([]byte(tc.text), tc.name != "DSMR 2.2")
		rig.Must(t, err)
		reading := parsed.reading(time.Time{})
		rig.Near(t, tc.name+": grid", reading.GridKW, tc.gridKW)
		rig.Near(t, tc.name+": imported", reading.ImportedKWh, tc.importedKWh)
		rig.Near(t, tc.name+": peak", reading.UtilityPeakKW, rig.Unknown)
	}
}

// glance reads without waiting long for a first telegram.
func glance(meter drivers.Meter) (drivers.Reading, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
	defer cancel()
	return meter.Read(ctx)
}

func awaitKW(t *testing.T, meter drivers.Meter, want float64, each func()) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint("the meter reads ", want), func() bool {
		each()
		reading, _ := glance(meter)
		return reading.GridKW == drivers.Known(want)
	})
}

func TestSerialPort(t *testing.T) {
	cable, port, err := pty.Open()
	rig.Must(t, err)
	defer cable.Close()
	defer port.Close()
	meter, err := Open(rig.Spec(t, port.Name(), ""), new(rig.Clock).Env())
	rig.Must(t, err)
	awaitKW(t, meter, 4.2, func() { _, _ = io.WriteString(cable, importing(0, 4.2)) })
	rig.Must(t, meter.Close())
}

func TestBridgeThatStallsAndDrops(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	defer listener.Close()
	var clock rig.Clock
	meter, err := Open(rig.Spec(t, "tcp://"+listener.Addr().String(), ""), clock.Env())
	rig.Must(t, err)
	defer meter.Close()
	connections := make(chan net.Conn, 8)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			connections <- conn
		}
	}()
	var conn net.Conn
	greet := func(text string) func() {
		return func() {
			select {
			case conn = <-connections:
				_, _ = io.WriteString(conn, text)
			default:
			}
		}
	}
	// Joined in mid-telegram, then noise, a damaged telegram and a backlog: only the newest counts.
	damaged := strings.Replace(importing(1, 1), "01.000", "91.000", 1)
	awaitKW(t, meter, 3, greet(importing(0, 9)[30:]+strings.Repeat("\xff", 3*maxTelegramBytes)+"\n"+damaged+importing(2,
		2)+"\x00"+importing(3, 3)))

	clock.Pass(10 * time.Second)
	_, _ = io.WriteString(conn, importing(3, 3.5)) // the meter's time stands still, and its power moves
	awaitKW(t, meter, 3.5, func() {})
	clock.Pass(16 * time.Second)
	_, err = glance(meter)
	rig.Must(t, err)
	clock.Pass(10 * time.Second)
	_, err = glance(meter)
	rig.Fails(t, err, "no new telegram")

	awaitKW(t, meter, 5, greet(importing(40, 5)))
	rig.Must(t, conn.Close())
	awaitKW(t, meter, 6, greet(importing(41, 6)))
}

func TestARepeatedTelegramIsNotNew(t *testing.T) {
	var clock rig.Clock
	m := &meter{now: clock.Now}
	parsed, err := parseTelegram([]byte(importing(0, 1)), true)
	m.keep(parsed, err)
	first := clock.Now()
	clock.Pass(10 * time.Second)
	m.keep(parsed, err)
	if !m.heardAt.Equal(first) {
		t.Errorf("it was last heard at %v, want %v", m.heardAt, first)
	}
}

func TestWrongEntry(t *testing.T) {
	env := new(rig.Clock).Env()
	_, err := Open(rig.Spec(t, "ttyUSB0", ""), env)
	rig.Refused(t, err, "/dev/ttyUSB0")
	_, err = Open(rig.Spec(t, "tcp://127.0.0.1:1", "dsmr: 50"), env)
	rig.Refused(t, err, "2.2, 3, 4 or 5")
	meter, err := Open(rig.Spec(t, t.TempDir()+"/absent", ""), env)
	rig.Must(t, err)
	_, err = meter.Identify(t.Context())
	rig.Fails(t, err, "plugged in")
}

func FuzzTelegram(f *testing.F) {
	f.Add([]byte(importing(0, 1)))
	f.Add([]byte("/\n1-0:1.6.0(200509134558S)(02.589*kW)\n!\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := nextTelegram(bufio.NewReader(bytes.NewReader(data)))
		if err != nil {
			return
		}
		parsed, err := parseTelegram(text, false)
		if err != nil && !errors.Is(err, errGarbled) {
			t.Errorf("%v would end the connection", err)
		}
		if reading := parsed.reading(time.Time{}); !reading.UtilityPeakKW.IsKnown() && !reading.UtilityPeakAt.IsZero() {
			t.Error("a peak's time without a peak")
		}
	})
}
