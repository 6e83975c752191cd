// Package secret reads passwords and tokens, and keeps them out of logs, errors and JSON.
package secret

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"peakhold/internal/base/textfile"
	"peakhold/internal/base/usererr"
)

const maxBytes = 64 << 10

// Secret is a text that only Reveal shows. The zero Secret is empty.
type Secret struct {
	// A pointer, because fmt prints an unexported field without asking its methods.
	text *string
}

// New wraps text.
func New(text string) Secret {
	if text == "" {
		return Secret{}
	}
	return Secret{&text}
}

// Reveal returns the text, for the one place that sends it.
func (s Secret) Reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// IsSet reports whether there is any text.
func (s Secret) IsSet() bool { return s.text != nil }

// String stands in for the text.
func (s Secret) String() string { return "[hidden]" }

// MarshalText stands in for the text in JSON and in logs.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// systemd names its folder of credentials in this variable, and keeps it below this path.
const (
	credentialsVariable = "CREDENTIALS_DIRECTORY"
	systemdCredentials  = "/run/credentials/"
)

// CredentialsDir is the folder of this process's systemd credentials, or "".
func CredentialsDir() string { return os.Getenv(credentialsVariable) }

// UseCredentialsIn makes Load take credentials from a folder of copies, unless that is "".
func UseCredentialsIn(dir string) error {
	if dir == "" {
		return nil
	}
	return os.Setenv(credentialsVariable, dir)
}

// Load reads the one line of file. Without a file it reads the systemd credential of that name,
// and returns the empty Secret if there is none.
func Load(file, credential string) (Secret, error) {
	dir := CredentialsDir()
	if dir != "" && strings.HasPrefix(file, systemdCredentials) {
		file = filepath.Join(dir, filepath.Base(file))
	}
	if file != "" {
		s, err := read(file)
		if err == nil && !s.IsSet() {
			err = usererr.Errorf("%s is empty: write the password or token in it", file)
		}
		return s, err
	}
	if dir == "" || credential == "" {
		return Secret{}, nil
	}
	s, err := read(filepath.Join(dir, credential))
	if errors.Is(err, fs.ErrNotExist) {
		return Secret{}, nil
	}
	return s, err
}

func read(path string) (Secret, error) {
	data, err := textfile.ReadFile(path, maxBytes)
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w (the service runs as the user peakhold: chown root:peakhold and chmod 640 the file)", err)
	}
	if err != nil {
		return Secret{}, usererr.Errorf("cannot read %s: %w", path, err)
	}
	// Spaces may be part of a password; blank lines never are.
	lines := strings.Split(textfile.Decode(data), "\n")
	text := strings.Join(slices.DeleteFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" }), "\n")
	switch {
	case strings.ContainsRune(text, utf8.RuneError):
		return Secret{}, usererr.Errorf("%s is not Unicode text: save it as UTF-8", path)
	case strings.Contains(text, "\n"):
		return Secret{}, usererr.Errorf("%s has several lines: keep only the password or token in it", path)
	}
	return New(text), nil
}
