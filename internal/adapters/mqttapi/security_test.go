package mqttapi

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"peakhold/internal/testkit/testenv"
)

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// selfSigned writes NAME.crt and NAME.key for 127.0.0.1.
func selfSigned(t *testing.T, dir, name string) (certPath, keyPath string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	cert, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(certErr, keyErr); err != nil {
		t.Fatal(err)
	}
	return write(t, dir, name+".crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}))),
		write(t, dir, name+".key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
}

func TestPasswordsAndAccessLists(t *testing.T) {
	dir, address := t.TempDir(), testenv.FreeAddress(t)
	users := write(t, dir, "users", "owner:s3cret words\n")
	if output, err := exec.Command(testenv.Program(t, "mosquitto_passwd"), "-U", users).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	testenv.Broker(t, address, "password_file "+users, "acl_file "+write(t, dir, "acl", "user owner\ntopic readwrite peakhold/#\n"))
	write(t, dir, "right", "s3cret words\r\n")
	write(t, dir, "wrong", "s3cret")
	login := fmt.Sprintf("broker: '%s', username: owner, password_file: ", address)

	if err := Check(t.Context(), mustLoad(t, dir, login+"right")); err != nil {
		t.Errorf("the right password: %v", err)
	}
	if err := echo(t.Context(), mustLoad(t, dir, login+"right, prefix: other"), 50*time.Millisecond); !errors.Is(err, errNoEcho) {
		t.Errorf("a prefix that the access list lacks: %v", err)
	}
	wrong := mustLoad(t, dir, login+"wrong")
	r := newRig(wrong).start(t)
	r.awaitWarning(t, "mqtt.password_file")
	shown := fmt.Sprintf("%v %v %v %+v", Check(t.Context(), wrong), r.Warnings(), r.lines.all(), wrong)
	if strings.Contains(shown, "s3cret") || strings.Count(shown, "mqtt.password_file") != 2 {
		t.Errorf("shown: %s", shown)
	}
}

func TestTLS(t *testing.T) {
	dir, address := t.TempDir(), testenv.FreeAddress(t)
	cert, key := selfSigned(t, dir, "broker")
	client, _ := selfSigned(t, dir, "client")
	testenv.Broker(t, address, "allow_anonymous true", "certfile "+cert, "keyfile "+key, "cafile "+client, "require_certificate true")
	const identity = ", cert_file: client.crt, key_file: client.key"
	for _, tc := range []struct{ scheme, more, want string }{
		{"tls", ", ca_file: broker.crt" + identity, ""},
		{"tls", ", ca_file: client.crt" + identity, "mqtt.ca_file"},
		{"tls", identity, "mqtt.ca_file"},
		{"tls", ", ca_file: broker.crt", "mqtt.cert_file"},
		{"tcp", "", "tcp or tls"},
	} {
		err := Check(t.Context(), mustLoad(t, dir, fmt.Sprintf("broker: '%s://%s'%s", tc.scheme, address, tc.more)))
		if (err == nil) != (tc.want == "") || err != nil && !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s%s: %v, want %q", tc.scheme, tc.more, err, tc.want)
		}
	}
}

func TestCheckLeavesARunningDaemonAlone(t *testing.T) {
	address := openBroker(t)
	w := watch(t, address)
	r := rigAt(t, address, ", client_id: mine").start(t)
	w.expect("peakhold/state", "shaving")
	if err := Check(t.Context(), r.settings); err != nil {
		t.Fatal(err)
	}
	w.expect("peakhold/check", "")
	if statuses := w.on("peakhold/status"); len(statuses) != 1 {
		t.Errorf("statuses %v", statuses)
	}
}

func TestALocalNameIsExplained(t *testing.T) {
	err := fmt.Errorf("dial: %w", &net.DNSError{Name: "homeassistant.local"})
	if got := cure(Settings{}, err); !strings.Contains(got, ".local names") {
		t.Error(got)
	}
}
