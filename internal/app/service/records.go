package service

import (
	"context"

	"peakhold/internal/app/daemon"
)

// Records asks the daemon's goroutine for its records, and waits for them.
func (in *Inbox) Records(ctx context.Context) (daemon.Records, error) {
	reply := make(chan daemon.Records, 1)
	in.send(ctx, func(d *daemon.Daemon) { reply <- d.Records() })
	select {
	case records := <-reply:
		return records, nil
	case <-ctx.Done():
		return daemon.Records{}, ctx.Err()
	}
}
