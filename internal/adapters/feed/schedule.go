package feed

import (
	"errors"
	"time"

	"github.com/cenkalti/backoff/v5"

	"peakhold/drivers"
)

// LongestPause bounds the wait that a service can ask for. It is also the wait after a token has been refused twice.
const LongestPause = 24 * time.Hour

// firstTokenPause follows the first refusal of a token, which can be the service's own fault.
const firstTokenPause = time.Hour

// Schedule says when one service may be asked next. It waits longer after each failure. A pause that
// the service asked for is stored, so that a restart does not end it.
//
// Its times must have no monotonic reading, so that it follows the wall clock through a jump.
type Schedule struct {
	retry       backoff.ExponentialBackOff
	asked, next time.Time
	pause       pause
	storedPause *Cache
}

// pause is a time in which a service must not be asked. Its JSON form is stored.
type pause struct {
	Until        time.Time `json:"until"`
	Reason       string    `json:"reason"`
	TokenRefused bool      `json:"token_refused,omitempty"`
}

func (p pause) Error() string { return p.Reason }

func (p pause) Is(target error) bool { return p.TokenRefused && target == ErrTokenRefused }

// NewSchedule returns a schedule that is due. It keeps its pause in env's vault, under name.
func NewSchedule(env drivers.Env, name string, service Service) *Schedule {
	return &Schedule{
		retry: backoff.ExponentialBackOff{
			InitialInterval: time.Minute, MaxInterval: 45 * time.Minute, Multiplier: 2, RandomizationFactor: 0.25,
		},
		storedPause: NewCache(env, name, service.account()),
	}
}

// Restore takes up the pause of an earlier run. If that still holds, it returns the failure that began it.
func (s *Schedule) Restore(now time.Time) error {
	var stored pause
	if s.storedPause.Restore(&stored) {
		s.pause = stored
	}
	if s.isPaused(now) {
		return s.pause
	}
	return nil
}

// IsDue reports whether it is time to ask. After the clock was set back it is, unless a pause holds.
func (s *Schedule) IsDue(now time.Time) bool {
	return !s.isPaused(now) && (!now.Before(s.next) || now.Before(s.asked))
}

// isPaused ignores a pause that ends so far ahead that the clock must have been wrong.
func (s *Schedule) isPaused(now time.Time) bool {
	return now.Before(s.pause.Until) && s.pause.Until.Sub(now) <= 2*LongestPause
}

// Succeeded sets the time to the next request.
func (s *Schedule) Succeeded(now time.Time, wait time.Duration) {
	s.retry.Reset()
	s.asked, s.next = now, now.Add(wait)
	s.pause.TokenRefused = false
}

// Failed lengthens the wait, and obeys the failure.
func (s *Schedule) Failed(now time.Time, err error) {
	s.asked, s.next = now, now.Add(s.retry.NextBackOff())
	s.Obey(now, err)
}

// Obey begins the pause that a failure asks for, if any.
func (s *Schedule) Obey(now time.Time, err error) {
	wait, refused := WaitAskedFor(now, err), errors.Is(err, ErrTokenRefused)
	switch {
	case refused && s.pause.TokenRefused:
		wait = LongestPause
	case refused:
		wait = max(wait, firstTokenPause)
	case wait == 0:
		return
	}
	s.pause = pause{Until: now.Add(wait), Reason: err.Error(), TokenRefused: refused}
	s.storedPause.Set(s.pause)
	if wait > StepEvery { // a shorter one is over before a restart is
		s.storedPause.Save()
	}
}
