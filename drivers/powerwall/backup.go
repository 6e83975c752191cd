package powerwall

import (
	"time"

	"peakhold/drivers"
)

const (
	backupMissLimit = 2              // one miss may be a command that was lost on its way
	backupRetry     = 24 * time.Hour // after which backup mode is tried again
)

// backupSupport is what has been learned of backup mode. Tesla does not document that mode, so the
// driver does without it where it is declined, or is acknowledged and never shows.
type backupSupport struct {
	seen      bool // it has been in force after a command
	misses    int
	refusedAt time.Time
}

func (b *battery) backupUsable() bool {
	refusedAt := b.backupMode.refusedAt
	return refusedAt.IsZero() || b.env.Now().Sub(refusedAt).Abs() >= backupRetry
}

func (b *battery) chargesByBackupMode() bool { return b.wayOf(drivers.Charge) != byReserve }

// wayOf says what carries a command out at present.
func (b *battery) wayOf(mode drivers.Mode) string {
	switch {
	case !b.backupUsable():
		return byReserve
	case mode == drivers.Charge:
		return b.options.Charge
	}
	return b.hold
}

// noteBackupResult takes the mode that was found after backup mode had been commanded.
func (b *battery) noteBackupResult(foundMode string) {
	support := &b.backupMode
	if foundMode == backup {
		*support = backupSupport{seen: true}
		return
	}
	support.misses++
	if !support.seen && support.misses >= backupMissLimit {
		b.giveUpBackupMode()
	}
}

func (b *battery) giveUpBackupMode() {
	b.backupMode = backupSupport{refusedAt: b.env.Now()}
	b.env.Log.Warn("this Powerwall does not take backup mode, so for a day it is charged and held by its reserve, " +
		"which charges more slowly. Set `charge: reserve` and `hold: reserve` to start that way")
}
