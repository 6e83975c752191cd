package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// The journal has a fixed size, so that a full disk still takes its writes: a stamp, two slots that
// checkpoints take in turn, and a ring with one place for each quarter-hour.
const (
	journalFile  = "journal"
	slotsStart   = 4096
	slotBytes    = 32 << 10
	ringStart    = slotsStart + 2*slotBytes
	ringPlaces   = 35 * intervalsPerDay
	entryBytes   = 8 + keyBytes + intervalBytes + sealBytes
	journalBytes = ringStart + ringPlaces*entryBytes
)

// entry is a closed interval, with the number of the checkpoint that followed it.
type entry struct {
	number uint64
	key    string
	value  []byte
}

type journal struct {
	dir       *directory
	file      *os.File // nil until the first write, and after a failed one
	unwritten []entry
	nextSlot  int64
	buffer    []byte
}

// journalContent is what a journal holds.
type journalContent struct {
	checkpoint numbered // the newest whole one
	olderSlot  int64    // the slot that does not hold it
	entries    []entry
}

// readJournal takes a missing or damaged journal for an empty one.
func readJournal(dir *directory) (content journalContent, err error) {
	data, err := readJournalFile(dir)
	if errors.Is(err, errNewer) || errors.Is(err, fs.ErrPermission) {
		return content, err
	}
	if len(data) == journalBytes {
		content.checkpoint, content.olderSlot = newestSlot(data)
		content.entries = ringEntries(data)
	}
	return content, nil
}

func readJournalFile(dir *directory) ([]byte, error) {
	file, err := os.Open(dir.join(journalFile))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data := make([]byte, journalBytes+1)
	size, _ := io.ReadFull(file, data)
	if err := checkStamp(file.Name(), data[:size]); err != nil {
		return nil, err
	}
	if size != journalBytes {
		return nil, fmt.Errorf("%s %w", file.Name(), errDamaged)
	}
	return data[:size], nil
}

func newestSlot(data []byte) (newest numbered, otherSlot int64) {
	for slot := range int64(2) {
		content := data[slotsStart+slot*slotBytes:][:slotBytes]
		size := min(order.Uint32(content), slotBytes-4)
		value, _ := unseal(journalFile, content[4:4+size])
		if checkpoint, ok := decodeCheckpoint(value); ok && checkpoint.number > newest.number {
			newest, otherSlot = checkpoint, 1-slot
		}
	}
	return newest, otherSlot
}

func ringEntries(data []byte) (entries []entry) {
	for place := range ringPlaces {
		sealed := data[ringStart+place*entryBytes:][:entryBytes]
		if order.Uint64(sealed) == 0 {
			continue // never written
		}
		if value, ok := unseal(journalFile, sealed); ok {
			entries = append(entries, entry{order.Uint64(value), string(value[8:][:keyBytes]), value[8+keyBytes:]})
		}
	}
	return entries
}

// write puts the intervals first, so that no checkpoint is ever ahead of them.
func (j *journal) write(checkpoint numbered, closed []entry) error {
	j.unwritten = append(j.unwritten, closed...)
	j.unwritten = j.unwritten[max(len(j.unwritten)-ringPlaces, 0):]
	for ; len(j.unwritten) > 0; j.unwritten = j.unwritten[1:] {
		e := j.unwritten[0]
		place := quarterOf(e.key) % ringPlaces
		data := append(append(order.AppendUint64(nil, e.number), e.key...), e.value...)
		if err := j.writeAt(seal(journalFile, data), ringStart+int64(place)*entryBytes); err != nil {
			return err
		}
	}
	data := checkpoint.encode(append(j.buffer[:0], 0, 0, 0, 0))
	j.buffer = order.AppendUint32(data, checksum(journalFile, data[4:]))
	if len(j.buffer) > slotBytes {
		return fmt.Errorf("a checkpoint of %d bytes is over the limit of %d", len(j.buffer), slotBytes)
	}
	order.PutUint32(j.buffer, uint32(len(j.buffer)-4))
	if err := j.writeAt(j.buffer, slotsStart+j.nextSlot*slotBytes); err != nil {
		return err
	}
	j.nextSlot = 1 - j.nextSlot
	return nil
}

func (j *journal) writeAt(data []byte, offset int64) error {
	err := j.dir.permit(journalFile, 0)
	if err == nil && j.file == nil {
		err = j.open()
	}
	if err == nil {
		_, err = j.file.WriteAt(data, offset)
	}
	if err != nil {
		j.close()
	}
	return err
}

func (j *journal) open() error {
	_, err := readJournalFile(j.dir)
	if errors.Is(err, errDamaged) {
		if err := j.dir.putAside(journalFile); err != nil {
			return err
		}
		err = fs.ErrNotExist
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = j.dir.replace(journalFile, func(file *os.File) error {
			_, err := file.Write(append(stamp(Format), make([]byte, journalBytes-stampBytes)...))
			return err
		})
	}
	if err == nil {
		j.file, err = os.OpenFile(j.dir.join(journalFile), os.O_WRONLY, 0)
	}
	return err
}

func (j *journal) close() {
	if j.file != nil {
		_ = j.file.Close()
		j.file = nil
	}
}
