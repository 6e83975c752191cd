package table

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Decode turns saved text into UTF-8 with Unix line ends. A byte-order mark decides the encoding,
// then the named code page. Without either, bytes that are not UTF-8 are read as Windows-1252:
// digits and separators are the same in every code page, so a wrong guess can only garble a name.
func Decode(r io.Reader, codePage string) (io.Reader, error) {
	raw := bufio.NewReader(r)
	head, _ := raw.Peek(64) // An error comes back with the first read.
	found := unicodeForm(head)
	if bytes.HasPrefix(head, []byte("\ufeff")) {
		found = unicode.UTF8BOM
	}
	if found == nil && codePage != "" {
		var err error
		if found, err = htmlindex.Get(codePage); err != nil {
			return nil, fmt.Errorf("--encoding %s is not a known code page; try a name such as windows-1250 or shift_jis",
				codePage)
		}
	}
	if found == nil {
		return transform.NewReader(raw, tidy{}), nil
	}
	return transform.NewReader(raw, transform.Chain(found.NewDecoder(), tidy{})), nil
}

// unicodeForm finds UTF-16 and UTF-32 by their mark, and UTF-16 also by the zero half of its letters.
func unicodeForm(head []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), zeros[0] == 0 && zeros[1] > len(head)/3:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), zeros[1] == 0 && zeros[0] > len(head)/3:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// tidy makes every line end a line feed, and reads each byte that is not UTF-8 as Windows-1252.
type tidy struct{ transform.NopResetter }

func (tidy) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	if len(src) <= len(dst) && bytes.IndexByte(src, '\r') < 0 && utf8.Valid(src) {
		return copy(dst, src), len(src), nil
	}
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		rest := src[read:]
		letter, size := utf8.DecodeRune(rest)
		switch {
		case !atEOF && (!utf8.FullRune(rest) || letter == '\r' && len(rest) == 1):
			return written, read, transform.ErrShortSrc
		case letter == '\r':
			letter = '\n'
			if len(rest) > 1 && rest[1] == '\n' {
				size++
			}
		case letter == utf8.RuneError && size == 1:
			letter = charmap.Windows1252.DecodeByte(rest[0])
		}
		written += utf8.EncodeRune(dst[written:], letter)
		read += size
	}
	return written, read, nil
}
