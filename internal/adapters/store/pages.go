package store

import (
	"encoding/binary"
	"errors"
	"hash/fnv"
	"os"
	"slices"

	bolt "go.etcd.io/bbolt/errors"
	"golang.org/x/sys/unix"
)

// The layout of a bbolt page, version 2.
const (
	headerBytes  = 16
	elementBytes = 16
	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketLeaf   = 0x01
	longFreelist = 0xFFFF
)

var native = binary.NativeEndian

// checkPages walks a bbolt file before bbolt does, and requires every page to be used exactly once.
// A damaged pointer can send bbolt into a recursion or an allocation that no recover survives, and
// a damaged free list makes it overwrite live rows.
func checkPages(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	walk := pageWalk{file: file}
	root, freelist, pages := walk.newestMeta()
	if pages < 2 || pages > uint64(info.Size()/pageBytes) {
		return errors.New("it has no whole first page, or is cut short")
	}
	walk.used = make([]bool, pages)
	walk.used[0], walk.used[1] = true, true
	if !walk.tree(root) || !walk.freelist(freelist) || slices.Contains(walk.used, false) {
		return errors.New("its pages do not form a tree")
	}
	return nil
}

// isTemporary reports whether an error comes from the system and not from the file, which must then not be set aside.
func isTemporary(err error) bool {
	causes := []error{os.ErrPermission, bolt.ErrTimeout, unix.ENOMEM, unix.EMFILE, unix.ENFILE, unix.EINTR}
	return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

type pageWalk struct {
	file *os.File
	used []bool
}

func (w *pageWalk) newestMeta() (root, freelist, pages uint64) {
	var newest uint64
	for id := range int64(2) {
		meta := make([]byte, 64)
		_, err := w.file.ReadAt(meta, id*pageBytes+headerBytes)
		sum := fnv.New64a()
		_, _ = sum.Write(meta[:56])
		transaction, whole := native.Uint64(meta[48:]), err == nil && sum.Sum64() == native.Uint64(meta[56:])
		if whole && transaction >= newest {
			newest = transaction
			root, freelist, pages = native.Uint64(meta[16:]), native.Uint64(meta[32:]), native.Uint64(meta[40:])
		}
	}
	return root, freelist, pages
}

func (w *pageWalk) claim(id uint64) bool {
	if id >= uint64(len(w.used)) || w.used[id] {
		return false
	}
	w.used[id] = true
	return true
}

// read claims a page with its overflow. The kind is 0 when it cannot.
func (w *pageWalk) read(id uint64) (kind uint16, count uint64, body []byte) {
	page := make([]byte, pageBytes)
	if _, err := w.file.ReadAt(page, int64(id)*pageBytes); err != nil || native.Uint64(page) != id {
		return 0, 0, nil
	}
	length := 1 + uint64(native.Uint32(page[12:]))
	for i := range length {
		if !w.claim(id + i) {
			return 0, 0, nil
		}
	}
	page = append(page, make([]byte, (length-1)*pageBytes)...)
	if _, err := w.file.ReadAt(page[pageBytes:], int64(id+1)*pageBytes); err != nil {
		return 0, 0, nil
	}
	return native.Uint16(page[8:]), uint64(native.Uint16(page[10:])), page[headerBytes:]
}

func (w *pageWalk) tree(id uint64) bool {
	kind, count, body := w.read(id)
	return w.elements(kind, count, body)
}

func (w *pageWalk) elements(kind uint16, count uint64, body []byte) bool {
	sound := (kind == leafPage || kind == branchPage && count > 0) && count*elementBytes <= uint64(len(body))
	for i := uint64(0); sound && i < count; i++ {
		element := body[i*elementBytes:]
		field := func(n int) uint64 { return uint64(native.Uint32(element[4*n:])) }
		if kind == branchPage {
			sound = field(0)+field(1) <= uint64(len(element)) && w.tree(native.Uint64(element[8:]))
			continue
		}
		flags, valueStart, valueBytes := field(0), field(1)+field(2), field(3)
		sound = valueStart+valueBytes <= uint64(len(element))
		if sound && flags != 0 {
			sound = flags == bucketLeaf && valueStart > 0 && w.bucket(element[valueStart:][:valueBytes])
		}
	}
	return sound
}

// bucket follows a bucket's header to its root page, or into the leaf that a small one holds inline.
func (w *pageWalk) bucket(value []byte) bool {
	if len(value) < headerBytes {
		return false
	}
	if root := native.Uint64(value); root != 0 {
		return w.tree(root)
	}
	page := value[headerBytes:]
	return len(page) >= headerBytes && native.Uint16(page[8:]) == leafPage &&
		w.elements(leafPage, uint64(native.Uint16(page[10:])), page[headerBytes:])
}

func (w *pageWalk) freelist(id uint64) bool {
	kind, count, body := w.read(id)
	if count == longFreelist {
		count, body = native.Uint64(body), body[8:]
	}
	sound := kind == freelistPage && count <= uint64(len(body)/8)
	for i := uint64(0); sound && i < count; i++ {
		sound = w.claim(native.Uint64(body[8*i:]))
	}
	return sound
}
