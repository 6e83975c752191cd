package yamlfile

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"peakhold/internal/base/usererr"
)

type when struct {
	Hours []string `yaml:"hours"`
}

type rate struct {
	when `yaml:",inline"`
	Buy  float64  `yaml:"buy"`
	Sell *float64 `yaml:"sell"`
}

type document struct {
	Name    string          `yaml:"name"`
	Tick    time.Duration   `yaml:"tick"`
	Observe bool            `yaml:"observe"`
	Unit    uint8           `yaml:"unit"`
	Offset  int16           `yaml:"offset"`
	Host    netip.Addr      `yaml:"host"`
	Rates   []rate          `yaml:"rates"`
	Base    rate            `yaml:"base"`
	ByMonth map[int]float64 `yaml:"by_month"`
	Later   Node            `yaml:"later"`
}

func decode(text string) (document, error) {
	var d document
	root, err := Parse("f.yaml", []byte(text))
	if err == nil {
		err = root.Decode(&d)
	}
	d.Later = Node{}
	return d, err
}

func TestDecode(t *testing.T) {
	for _, tc := range []struct {
		name, text string
		want       document
	}{
		{"comments alone", "# nothing\n", document{}},
		{"an empty section", "base:\n  # buy: 1\n", document{}},
		{"scalars", "name: 007\ntick: 1m 30s\nobserve: Yes\noffset: -32768\nhost: 127.0.0.1",
			document{Name: "007", Tick: 90 * time.Second, Observe: true, Offset: -32768, Host: netip.MustParseAddr("127.0.0.1")}},
		{"a leading zero is not octal", "unit: 010", document{Unit: 10}},
		{"hexadecimal", "unit: 0xF7", document{Unit: 247}},
		{"a quoted number", `base: {buy: "0.3", sell: 0}`, document{Base: rate{Buy: 0.3, Sell: new(0.0)}}},
		{"null, spelled out", "base: {sell: null}", document{}},
		{"a lone value is a list", "base: {hours: 14:00-20:00}", document{Base: rate{when: when{[]string{"14:00-20:00"}}}}},
		{"numbers as keys", "by_month: {1: 2.5}", document{ByMonth: map[int]float64{1: 2.5}}},
		{"own keys beat merged ones", "base: &b {buy: 1, sell: 2}\nrates: [{buy: 3, <<: *b}]",
			document{Base: rate{Buy: 1, Sell: new(2.0)}, Rates: []rate{{Buy: 3, Sell: new(2.0)}}}},
		{"document markers", "---\nname: a\n---\n", document{Name: "a"}},
		{"a legacy letter in a comment", "name: a # Troms\xf8", document{Name: "a"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			if got, err := decode(tc.text); err != nil || !reflect.DeepEqual(got, tc.want) {
				t.Errorf("got %+v, %v; want %+v", got, err, tc.want)
			}
		})
	}
}

var mistakes = []struct{ name, text, want string }{
	{"misspelt key", "name: a\nbase:\n  byu: 1", `f.yaml:3: base.byu: unknown key; did you mean "buy"?`},
	{"key in capitals", "Name: a", `f.yaml:1: Name: unknown key; did you mean "name"?`},
	{"key in a list", "rates:\n  - buy: 1\n  - sel: 1", `f.yaml:3: rates[1].sel: unknown key; did you mean "sell"?`},
	{"key twice", "name: a\n\nname: b", "f.yaml:3: name: already given on line 1"},
	{"number key twice", "by_month:\n  1: 1\n  1: 2", "f.yaml:3: by_month.1: already given on line 2"},
	{"blank price", "base:\n  buy:\n", "f.yaml:2: base.buy: has no value"},
	{"blank optional price", "base:\n  sell:\n", "f.yaml:2: base.sell: has no value"},
	{"blank entry", "rates:\n  -\n  - buy: 1", "rates[0]: this entry is empty"},
	{"unit after a number", "base: {buy: 5 kW}", `base.buy: expected a plain number, without a unit, found "5 kW"`},
	{"decimal comma", "base:\n  buy: 0,30", "f.yaml:2: base.buy: 0,30 has a comma"},
	{"decimal commas in braces", "base: {buy: 0,30, sell: 0,30}", "f.yaml:1: base: a comma splits a number before 30"},
	{"not a number", "base: {buy: .nan}", "expected a plain number"},
	{"overflow", "base: {buy: 1e999}", "too large"},
	{"fraction", "unit: 1.5", "expected a whole number"},
	{"beyond a byte", "unit: 256", "expected 0 to 255"},
	{"beyond a signed word", "offset: 32768", "expected -32768 to 32767"},
	{"duration without a unit", "tick: 2", "expected a duration such as 2s"},
	{"neither true nor false", "observe: maybe", "expected true or false"},
	{"list for a value", "name: [a]", "expected a single value, found a list"},
	{"forgotten dash", "rates:\n  buy: 1", `f.yaml:1: rates: expected a list, with "- "`},
	{"custom type", "\nhost: nowhere", "f.yaml:2: host: ParseAddr"},
	{"tab", "base:\n  buy: 1\n\tsell: 1\n", "f.yaml:3: this line is indented with a tab"},
	{"uneven indent", "name: a\nbase:\n    buy: 1\n\n  sell: 1\ntick: 1s\n", "f.yaml:5: not valid YAML"},
	{"no space after a colon", "base:\n  buy:1\n  sell: 1\n", "f.yaml:2: a space must follow the colon"},
	{"no space in a section's only line", "base:\n  buy:1\n", "f.yaml:2: base: a space must follow the colon"},
	{"no space in braces", "base: {buy:1}", "a space must follow the colon, as in buy: 1"},
	{"equals sign", "name: a\ntick = 2s\nunit: 1\n", "f.yaml:2: write key: value"},
	{"open quote", "tick: 1s\nname: \"a\nunit: 1\n", "f.yaml:2: not valid YAML (found unexpected end of stream): close the quote"},
	{"open brace", "name: a\nbase: {buy: 1\nunit: 1\n", "f.yaml:2: not valid YAML"},
	{"backslashes", `name: "C:\data"`, "single quotes"},
	{"typographic quotes", "name: “a”", "typographic quotes"},
	{"no-break spaces", "base:\n\u00a0\u00a0buy: 1", "f.yaml:2: this line has a no-break space"},
	{"legacy letter in a value", "\nname: Troms\xf8", "f.yaml:2: name: a letter here is not in a Unicode encoding"},
	{"Markdown fence", "```yaml\nname: a\n```\n", "f.yaml:1: this line is a Markdown fence"},
	{"two documents", "name: a\n---\nname: b", "f.yaml:3: a second document"},
	{"binary", "PK\x03\x04\x00\x00", "not a text file"},
	{"alias inside itself", "later: &a [*a]", "does an alias repeat itself"},
	{"aliases that multiply", multiplyingAliases(), "does an alias repeat itself"},
}

func multiplyingAliases() string {
	text := "a0: &a0 [x, x]\n"
	for i := range 12 {
		text += fmt.Sprintf("a%d: &a%d [%s]\n", i+1, i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 9))
	}
	return text
}

func TestMistakesNameTheirLineAndCause(t *testing.T) {
	for _, tc := range mistakes {
		t.Run(tc.name, func(t *testing.T) {
			if _, err := decode(tc.text); !usererr.Is(err) || !strings.Contains(err.Error(), tc.want) {
				t.Errorf("got %v\nwant a usage error with %s", err, tc.want)
			}
		})
	}
}

func mustParse(t *testing.T, name, text string) Node {
	t.Helper()
	root, err := Parse(name, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func TestOverMergesMappingsAndKeepsOrigins(t *testing.T) {
	preset := mustParse(t, "preset", "name: a\nbase: {buy: 1, sell: 2}\nrates: [{buy: 1}, {buy: 2}]")
	merged := mustParse(t, "mine", "base:\n  buy: 5\nrates: [{buy: 7}]").Over(preset)
	var got document
	if err := merged.Decode(&got); err != nil {
		t.Fatal(err)
	}
	got.Later = Node{}
	if want := (document{Name: "a", Base: rate{Buy: 5, Sell: new(2.0)}, Rates: []rate{{Buy: 7}}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	for key, want := range map[string]string{"buy": "mine:2: base.buy: x", "sell": "preset:2: base.sell: x", "absent": "mine:1: base.absent: x"} {
		if got := merged.At("base", key).Errorf("x").Error(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestKeysReadElsewhereArePassedOverAndSuggested(t *testing.T) {
	var r rate
	if err := mustParse(t, "f", "{driver: x, buy: 1}").Decode(&r, "driver"); err != nil || r.Buy != 1 {
		t.Errorf("got %+v, %v", r, err)
	}
	if err := mustParse(t, "f", "drivr: x").Decode(&r, "driver"); err == nil || !strings.Contains(err.Error(), `"driver"`) {
		t.Errorf("got %v", err)
	}
}

func TestReadNamesTheFileItCannotRead(t *testing.T) {
	dir := t.TempDir()
	huge := filepath.Join(dir, "huge.yaml")
	if err := os.WriteFile(huge, make([]byte, maxBytes+1), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, cause := range map[string]string{dir: "is a directory", huge: "larger than 1024 KiB", huge + "x": "no such file"} {
		if _, err := Read(path); !usererr.Is(err) || !strings.Contains(err.Error(), path+": "+cause) {
			t.Errorf("got %v, want %s", err, cause)
		}
	}
}

func TestNearest(t *testing.T) {
	choices := []string{"capacity_kwh", "charge_kw", "discharge_kw", "charge_efficiency", "reserve_kwh", "srp-e15", "srp-e27"}
	for word, want := range map[string]string{
		"capacity": "capacity_kwh", "capacity_kw": "capacity_kwh", "charge": "charge_kw", "Discharge-kW": "discharge_kw",
		"efficiency": "charge_efficiency", "backup_reserve": "reserve_kwh", "srp-e72": "srp-e27",
	} {
		if got := Nearest(word, choices); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", word, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, tc := range mistakes {
		f.Add(tc.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := decode(text); err != nil && (!usererr.Is(err) || !strings.HasPrefix(err.Error(), "f.yaml")) {
			t.Errorf("%v does not name its place, or is not a usage error", err)
		}
	})
}

func FuzzQuoteAndMarshalKeepAText(f *testing.F) {
	for _, seed := range []string{"plain", "null", "a: b", "# c", "14:00-20:00", "tcp://[::1]:502", " ", `"\`, "two\nlines", "010", "*"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) || checkLetters(Node{}, text) != nil {
			t.Skip()
		}
		written, err := mustParse(t, "f", "name: "+Quote(text)).Marshal()
		if err != nil {
			t.Fatal(err)
		}
		if got, err := decode(written); err != nil || got.Name != text {
			t.Errorf("%q came back from %q as %q, %v", text, written, got.Name, err)
		}
	})
}
