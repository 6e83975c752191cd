package historyfile

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/formats"
)

// Limits on what one call reads.
const (
	// MaxBytes bounds all the files together, unpacked.
	MaxBytes = 1 << 30
	// MaxFiles bounds their number: a file a day for more than fifty years.
	MaxFiles = 20_000
	// maxHeldBytes bounds what must be held in memory because it cannot be read twice: a pipe, or an
	// archive inside another.
	maxHeldBytes = 256 << 20
	maxNesting   = 2
)

// input is a file to read. One that was found, in a folder or a zip, may turn out to be something else.
type input struct {
	formats.File
	found bool
}

// inputs gathers the files that paths lead to.
type inputs struct {
	files   []input
	bytes   int64
	held    int64
	entries int
	closers []io.Closer
}

func (in *inputs) close() {
	for _, closer := range in.closers {
		_ = closer.Close() // They were only read.
	}
}

func (in *inputs) addPath(path string) error {
	if path == "-" {
		return in.addStream("standard input", os.Stdin, false, 0)
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s: there is no such file or folder", path)
	case err != nil:
		return err
	case info.IsDir():
		return in.addFolder(path)
	case info.Mode().IsRegular():
		return in.add(onDisk(path, info, false), 0)
	}
	pipe, err := os.Open(path)
	if err != nil {
		return err
	}
	defer pipe.Close()
	return in.addStream(path, pipe, false, 0)
}

func onDisk(path string, info fs.FileInfo, found bool) input {
	open := func() (io.ReadCloser, error) { return os.Open(path) }
	return input{formats.File{Name: path, Bytes: info.Size(), Open: open}, found}
}

// hidden reports whether a name is one of those that systems and spreadsheets leave beside files.
func hidden(name string) bool {
	return name != "." && strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") || name == "__MACOSX"
}

func (in *inputs) addFolder(folder string) error {
	return fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", folder, err)
		case hidden(entry.Name()) && name != "." && entry.IsDir():
			return fs.SkipDir
		case hidden(entry.Name()) || entry.IsDir():
			return nil
		}
		path := filepath.Join(folder, name)
		info, err := os.Stat(path)
		if err != nil || !info.Mode().IsRegular() {
			return err
		}
		return in.add(onDisk(path, info, true), 0)
	})
}

type heldFile struct{ *bytes.Reader }

func (heldFile) Close() error { return nil }

func (in *inputs) hold(name string, r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxHeldBytes-in.held+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	in.held += int64(len(data))
	if in.held > maxHeldBytes {
		return nil, fmt.Errorf("%s passes the limit of %d MB for pipes and nested archives; save it as a plain file",
			name, maxHeldBytes>>20)
	}
	return data, nil
}

func (in *inputs) addStream(name string, r io.Reader, found bool, depth int) error {
	data, err := in.hold(name, r)
	if err != nil {
		return err
	}
	return in.add(inMemory(name, data, found), depth)
}

func inMemory(name string, data []byte, found bool) input {
	open := func() (io.ReadCloser, error) { return heldFile{bytes.NewReader(data)}, nil }
	return input{formats.File{Name: name, Bytes: int64(len(data)), Open: open}, found}
}

// add takes a file, or what it holds if it is an archive.
func (in *inputs) add(file input, depth int) error {
	if in.entries++; in.entries > MaxFiles {
		return fmt.Errorf("there are more than %d files, which is the limit; give a folder of only the exports", MaxFiles)
	}
	if err := in.fits(file.Name, uint64(file.Bytes)); err != nil {
		return err
	}
	r, err := file.Open()
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name, err)
	}
	magic := make([]byte, 4)
	_, _ = io.ReadFull(r, magic) // A short file is no archive, and its reader reports any error.
	_ = r.Close()
	isZip, isGzip := string(magic) == "PK\x03\x04" || string(magic) == "PK\x05\x06", bytes.HasPrefix(magic, []byte("\x1f\x8b"))
	switch {
	case (isZip || isGzip) && depth > maxNesting:
		return fmt.Errorf("%s: archives are nested more than %d deep; unpack it", file.Name, maxNesting)
	case isZip:
		return in.addZip(file, depth)
	case isGzip:
		return in.addGzip(file, depth)
	}
	in.files, in.bytes = append(in.files, file), in.bytes+file.Bytes
	return nil
}

func (in *inputs) fits(name string, size uint64) error {
	if size > uint64(MaxBytes-in.bytes) {
		return fmt.Errorf("%s: the history passes the limit of %d MB, unpacked; give fewer years at a time", name, MaxBytes>>20)
	}
	return nil
}

func (in *inputs) addZip(file input, depth int) error {
	r, err := file.Open()
	if err != nil {
		return err
	}
	in.closers = append(in.closers, r)
	whole, seekable := r.(io.ReaderAt)
	if !seekable {
		return in.addStream(file.Name, r, file.found, depth)
	}
	archive, err := zip.NewReader(whole, file.Bytes)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // Nothing is unpacked to disk.
		return fmt.Errorf("%s: the zip is damaged or cut short (%w); download it again", file.Name, err)
	}
	// The zip reader fails on an entry that outgrows its stated size, so these sizes can be trusted.
	var unpacked uint64
	for _, entry := range archive.File {
		unpacked += min(entry.UncompressedSize64, MaxBytes+1)
	}
	if err := in.fits(file.Name, unpacked); err != nil {
		return err
	}
	for _, entry := range archive.File {
		switch entry.Name {
		case "xl/workbook.xml":
			in.files, in.bytes = append(in.files, file), in.bytes+int64(unpacked)
			return nil
		case "mimetype", "Index/Document.iwa":
			return fmt.Errorf("%s: this is an OpenDocument or Numbers file; save it as xlsx or CSV", file.Name)
		}
	}
	return in.addEntries(file.Name, archive, depth)
}

func (in *inputs) addEntries(name string, archive *zip.Reader, depth int) error {
	byName := func(a, b *zip.File) int { return strings.Compare(a.Name, b.Name) }
	for _, entry := range slices.SortedStableFunc(slices.Values(archive.File), byName) {
		if entry.FileInfo().IsDir() || slices.ContainsFunc(strings.Split(entry.Name, "/"), hidden) {
			continue
		}
		if entry.Flags&1 != 0 {
			return fmt.Errorf("%s: the zip has a password; unpack it first", name)
		}
		inner := formats.File{Name: name + "/" + entry.Name, Bytes: int64(entry.UncompressedSize64), Open: entry.Open}
		if err := in.add(input{inner, true}, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// addGzip unpacks the file once to learn its size, which gzip does not state reliably.
func (in *inputs) addGzip(file input, depth int) error {
	packed := file.Open
	file.Open = func() (io.ReadCloser, error) {
		raw, err := packed()
		if err != nil {
			return nil, err
		}
		r, err := gzip.NewReader(raw)
		if err != nil {
			return nil, errors.Join(err, raw.Close())
		}
		return struct {
			io.Reader
			io.Closer
		}{r, raw}, nil
	}
	r, err := file.Open()
	if err == nil {
		defer r.Close()
		file.Bytes, err = io.Copy(io.Discard, io.LimitReader(r, MaxBytes-in.bytes+1))
	}
	if err != nil {
		return fmt.Errorf("%s: the gzip file is damaged or cut short (%w); download it again", file.Name, err)
	}
	return in.add(file, depth+1)
}
