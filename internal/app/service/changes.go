package service

import (
	"context"
	"errors"
	"io/fs"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"peakhold/internal/adapters/web"
	"peakhold/internal/app/daemon"
	"peakhold/internal/app/loader"
)

// Setup adds the pages for set-up and settings to the service.
type Setup struct {
	Pages web.Setup
	// Web is how the pages are served while there is no configuration.
	Web web.Settings
	// Changes is how the pages reach the service.
	Changes Changes
}

// Changes carries requests from other goroutines to the service.
type Changes chan change

// change is a new configuration with the function that saves it, or else work for Suspend.
type change struct {
	cfg  *loader.Config
	save func() error
	work func()
	done chan error
}

// Apply puts a configuration in force. It calls save once nothing else can fail, and after any error
// the old configuration stays.
func (c Changes) Apply(ctx context.Context, cfg *loader.Config, save func() error) error {
	return c.send(ctx, change{cfg: cfg, save: save})
}

// Suspend hands the battery back, closes the devices and the store, calls work, and then resumes.
// Some inverters take only one connection, so nothing can try one while the daemon is connected.
func (c Changes) Suspend(ctx context.Context, work func()) error {
	return c.send(ctx, change{work: work})
}

// send waits for the outcome of a change that the service has taken, whatever becomes of ctx.
func (c Changes) send(ctx context.Context, next change) error {
	next.done = make(chan error, 1)
	select {
	case c <- next:
		return <-next.done
	case <-ctx.Done():
		return ctx.Err()
	}
}

// awaitSetup returns once the pages have started the daemon, the file has appeared in another way, or ctx ends.
func (s *service) awaitSetup(ctx context.Context) error {
	notify(systemd.SdNotifyReady + "\nSTATUS=Waiting for set-up in a browser.")
	heartbeats := time.NewTicker(s.watchdog.every)
	defer heartbeats.Stop()
	for s.daemon == nil {
		select {
		case <-ctx.Done():
			return nil
		case next := <-s.Setup.Changes:
			if next.work != nil {
				s.runWork(next.work)
				next.done <- nil
			} else {
				next.done <- s.start(next.cfg, next.save)
			}
		case <-heartbeats.C:
			s.watchdog.feed(&s.board)
			if err := s.startFromFile(); err != nil && !s.lacksFile(err) {
				return err
			}
		}
	}
	return nil
}

func (s *service) lacksFile(err error) bool {
	return s.Setup.Pages != nil && errors.Is(err, fs.ErrNotExist) && s.Setup.Pages.IsPending()
}

// takeChange returns an error only if the daemon had to stop and could not start again.
func (s *service) takeChange(ctx context.Context, next change) error {
	if next.work == nil && daemon.StateDir(next.cfg.Config) == daemon.StateDir(s.cfg.Config) {
		next.done <- s.replace(ctx, next.cfg, next.save)
		return nil
	}
	// A simulated battery keeps its state apart, so a change to or from one needs the other store.
	err := s.stop()
	switch {
	case err != nil:
	case next.work != nil:
		s.runWork(next.work)
	default:
		err = s.start(next.cfg, next.save)
	}
	var restartErr error
	if s.daemon == nil && ctx.Err() == nil {
		restartErr = s.start(s.cfg, saveNothing)
	}
	if s.daemon != nil {
		s.daemon.Tick(ctx) // so that the page which follows shows the new state
	}
	next.done <- errors.Join(err, restartErr)
	return restartErr
}

func saveNothing() error { return nil }

// runWork feeds the watchdog until work returns.
func (s *service) runWork(work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for {
		select {
		case <-done:
			return
		case <-time.After(s.watchdog.every):
			s.watchdog.feed(&s.board)
		}
	}
}
