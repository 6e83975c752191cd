package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingAndLineEndGivesTheSameText(t *testing.T) {
	const want = "# Tromsø, 5 €\nsite:\n"
	for _, form := range []encoding.Encoding{
		unicode.UTF8,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, mark := range []string{"", "\uFEFF"} {
			for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
				data, err := form.NewEncoder().Bytes([]byte(mark + strings.ReplaceAll(want, "\n", end)))
				if got := Decode(data); err != nil || got != want {
					t.Errorf("%v, mark %q, line end %q: got %q, %v", form, mark, end, got, err)
				}
			}
		}
	}
}

func TestLegacyLettersAreMarkedAndNotGuessed(t *testing.T) {
	if got := Decode([]byte("Troms\xf8\r\n\x1a")); got != "Troms\uFFFD\n" {
		t.Errorf("got %q", got)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", "a", "\xff\xfea", "\x00\x00\xfe\xff", "a\x00\r\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if got := Decode(data); !utf8.ValidString(got) || strings.Contains(got, "\r") {
			t.Errorf("got %q", got)
		}
	})
}
