package service

import "peakhold/internal/base/secret"

// notTheBatterys are the systemd credentials that a release never needs.
var notTheBatterys = []string{"mqtt-password", "web-token", "prices-token", "shelly-password", "homewizard-token"}

// keepCredentials lets `peakhold release` log in to the battery after a crash, when it has no credentials of its own.
func (s *service) keepCredentials() {
	err := s.store.KeepCredentials(secret.CredentialsDir(), notTheBatterys)
	if err != nil {
		s.Log.Warn("cannot keep the battery's password for a release after a crash; give it as a password_file", "error", err)
	}
}
