package mqttapi

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"strings"

	"peakhold/internal/base/textfile"
	"peakhold/internal/base/yamlfile"
)

const maxPEMBytes = 1 << 20

func (s Settings) encrypted() bool {
	scheme, _, _ := strings.Cut(s.Broker, "://")
	return scheme != "tcp" && scheme != "mqtt" && scheme != "ws"
}

func checkCertificates(section yamlfile.Node, s Settings) error {
	if !s.encrypted() && s.CAFile+s.CertFile+s.KeyFile != "" {
		return section.At("broker").Errorf("this address is not encrypted, so the certificates would go unused: " +
			"start it with tls://")
	}
	if (s.CertFile == "") != (s.KeyFile == "") {
		return section.At("cert_file").Errorf("a client certificate needs both cert_file and key_file")
	}
	if _, err := readAuthorities(s.CAFile); err != nil {
		return section.At("ca_file").Errorf("%w", err)
	}
	if _, err := readIdentity(s.CertFile, s.KeyFile); err != nil {
		return section.At("cert_file").Errorf("%w", err)
	}
	return nil
}

// tlsConfig reads the files afresh for each connection, so that a renewed certificate needs no restart.
func (s Settings) tlsConfig() (*tls.Config, error) {
	authorities, err := readAuthorities(s.CAFile)
	if err != nil {
		return nil, err
	}
	identity, err := readIdentity(s.CertFile, s.KeyFile)
	return &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: authorities, Certificates: identity}, err
}

// readAuthorities returns nil, which stands for the system's, when there is no path.
func readAuthorities(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	text, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate: it must be PEM text, with a BEGIN CERTIFICATE line", path)
	}
	return pool, nil
}

func readIdentity(certPath, keyPath string) ([]tls.Certificate, error) {
	if certPath == "" {
		return nil, nil
	}
	cert, err := readPEM(certPath)
	if err != nil {
		return nil, err
	}
	key, err := readPEM(keyPath)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s must be a certificate and its key, in PEM and without a passphrase: %w",
			certPath, keyPath, err)
	}
	return []tls.Certificate{pair}, nil
}

func readPEM(path string) ([]byte, error) {
	data, err := textfile.ReadFile(path, maxPEMBytes)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return []byte(textfile.Decode(data)), nil
}
