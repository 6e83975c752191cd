package recording

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"peakhold/drivers"
	"peakhold/internal/base/traffic"
)

var (
	// personalWords mark a key whose value may tell who or where the owner is, or let someone in.
	personalWords = strings.Fields(`serial serialnumber sn din vin id ids uid uuid mac ssid bssid name username user
		token tokens password secret key pin auth cookie email phone ip host hostname url uri file
		city country zip postcode utility timezone tz zone`)
	// droppedWords mark a key that is left out with all that is under it.
	droppedWords = strings.Fields(`address location geolocation latitude longitude lat lon lng tariff installer installation
		commission customer owner`)

	keyWord   = regexp.MustCompile(`[A-Z]?[a-z]+|[A-Z]+`)
	word      = regexp.MustCompile(`[\pL\pN]+`)
	asciiWord = regexp.MustCompile(`[A-Za-z0-9]+`)
	timeStamp = regexp.MustCompile(`^\d{4}-\d\d-\d\d([T ][\d:.]+ ?(Z|[+-][\d:]+)?)?$`)
	// freeText finds what is more than a code or a number: several words, an e-mail, IP or MAC address, or a URL.
	freeText = regexp.MustCompile(`[\s@:/]|\d+\.\d+\.\d+\.\d+`)
)

func hasWord(key string, words []string) bool {
	return slices.ContainsFunc(keyWord.FindAllString(key, -1),
		func(w string) bool { return slices.Contains(words, strings.ToLower(w)) })
}

func isPersonal(key string) bool { return hasWord(key, personalWords) || hasWord(key, droppedWords) }

// looksLikeSerial goes by the form alone, for the serial numbers of parts that no driver names.
func looksLikeSerial(word string) bool {
	digits := 0
	for _, r := range word {
		if r >= '0' && r <= '9' {
			digits++
		}
	}
	return len(word) >= 8 && digits >= 2 || len(word) >= 6 && digits >= 5 || len(word) >= 24
}

// redactor replaces what is personal with a pseudonym of the same length. Equal words get equal pseudonyms,
// so that a site's number in one reply still leads to its path in the next request.
type redactor struct {
	serials    []string // that the drivers reported
	public     []string // the makers, models and firmware versions that they reported
	pseudonyms map[string]string
}

func newRedactor(identities []drivers.Identity) *redactor {
	r := &redactor{pseudonyms: map[string]string{}}
	for _, is := range identities {
		r.public = append(r.public, is.Vendor, is.Model, is.Firmware)
		const shortest = 4 // a shorter one identifies nobody, and would be found among the measurements
		if len(is.Serial) >= shortest {
			r.serials = append(r.serials, is.Serial)
		}
	}
	return r
}

// pseudonym is all digits, so it can also stand for a number.
func (r *redactor) pseudonym(word string) string {
	if r.pseudonyms[word] == "" {
		count := fmt.Sprintf("%0*d", len(word), len(r.pseudonyms)+1)
		r.pseudonyms[word] = "1" + count[len(count)-len(word)+1:]
	}
	return r.pseudonyms[word]
}

func (r *redactor) hideAll(text string) string { return word.ReplaceAllStringFunc(text, r.pseudonym) }

// hideSerials keeps the length in bytes. Registers hold one text right after another, so it first
// finds the texts that it knows, and then judges what lies between them by its form.
func (r *redactor) hideSerials(text string) string {
	for _, serial := range r.serials {
		if before, after, found := strings.Cut(text, serial); found {
			return r.hideSerials(before) + r.hideAll(serial) + r.hideSerials(after)
		}
	}
	const shortest = 6 // a shorter name could be a part of a serial number
	for _, name := range r.public {
		if before, after, found := strings.Cut(text, name); found && len(name) >= shortest {
			return r.hideSerials(before) + name + r.hideSerials(after)
		}
	}
	return asciiWord.ReplaceAllStringFunc(text, func(word string) string {
		isPublic := slices.ContainsFunc(r.public, func(name string) bool { return strings.Contains(name, word) })
		if isPublic || !looksLikeSerial(word) {
			return word
		}
		return r.pseudonym(word)
	})
}

func (r *redactor) call(call Call) Call {
	raw := call.Exchanges
	call.Exchanges = nil
	for _, e := range raw {
		switch {
		case e.Modbus != nil:
			call.Exchanges = append(call.Exchanges, traffic.Exchange{Modbus: r.modbus(*e.Modbus)})
		case !isLogIn(*e.HTTP):
			call.Exchanges = append(call.Exchanges, traffic.Exchange{HTTP: r.http(*e.HTTP)})
		}
	}
	call.Result = maps.Clone(call.Result)
	for name, value := range call.Result {
		if text, ok := value.(string); ok {
			call.Result[name] = r.hideSerials(text)
		}
	}
	return call
}

// isLogIn finds the exchanges that are left out whole. A replay asks for no log-in.
func isLogIn(e traffic.HTTP) bool {
	return e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden ||
		strings.Contains(strings.ToLower(e.Path), "login")
}

func (r *redactor) modbus(e traffic.Modbus) *traffic.Modbus {
	if e.Write {
		return &e
	}
	var data []byte
	for _, register := range e.Words {
		data = binary.BigEndian.AppendUint16(data, register)
	}
	data = []byte(r.hideSerials(string(data)))
	for _, serial := range r.serials { // some devices keep theirs as a number, in either order of words
		if number, err := strconv.ParseUint(serial, 10, 32); err == nil && number > 0xFFFF {
			high := binary.BigEndian.AppendUint32(nil, uint32(number))
			data = bytes.ReplaceAll(data, high, []byte{0, 0, 0, 1})
			data = bytes.ReplaceAll(data, slices.Concat(high[2:], high[:2]), []byte{0, 1, 0, 0})
		}
	}
	e.Words = nil
	for pair := range slices.Chunk(data, 2) {
		e.Words = append(e.Words, binary.BigEndian.Uint16(pair))
	}
	return &e
}

// http leaves out a reply that is not JSON, since nothing tells which parts of it are personal.
func (r *redactor) http(e traffic.HTTP) *traffic.HTTP {
	var reply any
	decoder := json.NewDecoder(strings.NewReader(e.Reply))
	decoder.UseNumber()
	e.Path, e.Request, e.Reply = r.hideSerials(e.Path), publicBody(e.Request), ""
	if decoder.Decode(&reply) == nil {
		encoded, _ := json.Marshal(r.value("", reply)) // it was JSON
		e.Reply = string(encoded)
	}
	return &e
}

func (r *redactor) value(key string, value any) any {
	switch value := value.(type) {
	case map[string]any:
		public := map[string]any{}
		for _, inner := range slices.Sorted(maps.Keys(value)) {
			if !hasWord(inner, droppedWords) {
				public[r.hideSerials(inner)] = r.value(inner, value[inner])
			}
		}
		return public
	case []any:
		for i := range value {
			value[i] = r.value(key, value[i])
		}
	case json.Number:
		if digits := value.String(); isPersonal(key) && len(digits) > 3 && !strings.ContainsAny(digits, ".eE") {
			return json.Number(r.hideAll(digits))
		}
	case string:
		return r.text(key, value)
	}
	return value
}

func (r *redactor) text(key, text string) string {
	switch {
	case slices.Contains(r.public, text):
		return r.hideSerials(text)
	case isPersonal(key):
		return r.hideAll(text)
	case timeStamp.MatchString(text):
		return text
	case freeText.MatchString(text):
		return r.hideAll(text)
	}
	return r.hideSerials(text)
}

// publicBody is a request's JSON object or form, without its personal keys and in one order.
func publicBody(body string) string {
	var object map[string]any
	if json.Unmarshal([]byte(body), &object) == nil {
		maps.DeleteFunc(object, func(key string, _ any) bool { return isPersonal(key) })
		encoded, _ := json.Marshal(object) // it was JSON
		return string(encoded)
	}
	form, _ := url.ParseQuery(body)
	maps.DeleteFunc(form, func(key string, values []string) bool { return isPersonal(key) || values[0] == "" })
	return form.Encode()
}
