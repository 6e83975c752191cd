package webapi

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"peakhold/drivers"
	"peakhold/internal/base/usererr"
)

var (
	fingerprintForm = regexp.MustCompile(`^sha256:[0-9a-f]{64}$`)
	unsafeInName    = regexp.MustCompile(`[^a-z0-9.]+`)
)

// VaultName names something of one server in the vault, in characters that suit a file.
func VaultName(kind string, base *url.URL) string {
	return kind + "-" + unsafeInName.ReplaceAllString(strings.ToLower(base.Host), "-")
}

// Pinned trusts the key that a self-signed server shows first, and from then on only that one.
// A configured fingerprint takes the place of the remembered one.
func Pinned(base *url.URL, fingerprint string, vault drivers.Vault) (*tls.Config, error) {
	if fingerprint != "" && !fingerprintForm.MatchString(fingerprint) {
		return nil, usererr.Errorf("fingerprint must be sha256: and 64 hex digits, " +
			"as `peakhold check` prints it when a certificate changes")
	}
	return &tls.Config{
		InsecureSkipVerify: true, // no authority vouches for these devices; VerifyConnection checks the pin
		VerifyConnection: func(state tls.ConnectionState) error {
			seen := fmt.Sprintf("sha256:%x", sha256.Sum256(state.PeerCertificates[0].RawSubjectPublicKeyInfo))
			return checkPin(vault, VaultName("certificate", base), fingerprint, seen)
		},
	}, nil
}

func checkPin(vault drivers.Vault, name, trusted, seen string) error {
	if trusted == "" {
		stored, err := vault.Get(name)
		if err != nil {
			return fmt.Errorf("reading the pinned certificate: %w", err)
		}
		if stored == nil {
			if err := vault.Put(name, []byte(seen)); err != nil {
				return fmt.Errorf("pinning the certificate: %w", err)
			}
			return nil
		}
		trusted = string(stored)
	}
	if seen != trusted {
		return fmt.Errorf("its certificate is not the pinned one, so nothing was sent. "+
			"Another device may have taken the address; "+
			"if yours was replaced or reset, add `fingerprint: %s` to its entry under devices", seen)
	}
	return nil
}
