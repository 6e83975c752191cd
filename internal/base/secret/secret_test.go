package secret

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"peakhold/internal/base/usererr"
)

func TestNothingPrintsTheText(t *testing.T) {
	s := New("hunter2")
	holder := struct{ Open, hidden Secret }{s, s}
	var out strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		fmt.Fprintf(&out, verb+verb+verb, s, holder, &holder)
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "secret", s, "holder", holder)
	if err := json.NewEncoder(&out).Encode(holder); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(out.String(), "hunter2") || s.Reveal() != "hunter2" {
		t.Errorf("printed %s, revealed %q", out.String(), s.Reveal())
	}
}

func write(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFile(t *testing.T) {
	for content, want := range map[string]string{
		"\npass\n  \n": "pass", " two words \r\n": " two words ", "\uFEFFpäss": "päss", "\xff\xfep\x00w\x00\r\x00\n\x00": "pw",
	} {
		if got, err := Load(write(t, content), ""); err != nil || got.Reveal() != want {
			t.Errorf("%q: got %q, %v", content, got.Reveal(), err)
		}
	}
	for content, want := range map[string]string{
		"\n": "is empty", "hunter2\nhunter2": "several lines", "hunter2\xe4": "UTF-8", strings.Repeat("hunter2", maxBytes): "larger than",
	} {
		_, err := Load(write(t, content), "")
		if !usererr.Is(err) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.20q: got %v, want %s", content, err, want)
		}
	}
}

func TestCredential(t *testing.T) {
	t.Setenv("CREDENTIALS_DIRECTORY", filepath.Dir(write(t, "from systemd\n")))
	for _, tc := range []struct{ name, file, credential, want string }{
		{"present", "", "password", "from systemd"},
		{"absent", "", "token", ""},
		{"a named file comes first", write(t, "from the file"), "password", "from the file"},
	} {
		if got, err := Load(tc.file, tc.credential); err != nil || got.Reveal() != tc.want {
			t.Errorf("%s: got %q, %v", tc.name, got.Reveal(), err)
		}
	}
	if _, err := Load(filepath.Join(t.TempDir(), "absent"), "password"); !usererr.Is(err) {
		t.Errorf("a named file that is absent gave %v", err)
	}
}
