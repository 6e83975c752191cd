package testenv

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// FreeAddress returns a loopback HOST:PORT that nothing listens on.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

// Program returns the path of a program that `make test` installs.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name+" is not installed: run make test")
	return ""
}

// Broker runs mosquitto on a loopback address until stop is called or the test ends.
// Without settings, which are lines of mosquitto.conf, it admits anyone.
func Broker(t testing.TB, address string, settings ...string) (stop func()) {
	t.Helper()
	host, port, _ := net.SplitHostPort(address)
	if len(settings) == 0 {
		settings = []string{"allow_anonymous true"}
	}
	// As root, mosquitto would change to a user who cannot read the test's files.
	text := fmt.Sprintf("user root\nlistener %s %s\n%s\n", port, host, strings.Join(settings, "\n"))
	path := filepath.Join(t.TempDir(), "mosquitto.conf")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	broker := exec.Command(Program(t, "mosquitto"), "-c", path)
	if err := broker.Start(); err != nil {
		t.Fatal(err)
	}
	stop = func() {
		_ = broker.Process.Kill()
		_ = broker.Wait()
	}
	t.Cleanup(stop)
	Eventually(t, "mosquitto listens", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return stop
}

// Eventually waits for a condition. Its limit only ends a hung test, and measures nothing.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
