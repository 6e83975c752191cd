// Package owner tells the owner from other visitors. A one-time code, which only someone at the
// machine can read, sets the owner's password. The password starts a session.
package owner

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/alexedwards/scs/v2"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/text/unicode/norm"
	"golang.org/x/time/rate"

	"peakhold/drivers"
)

const (
	// MinPasswordLetters is the length of the shortest password.
	MinPasswordLetters = 10
	maxPasswordBytes   = 72 // all that bcrypt reads

	// All visitors share one limit on guesses, since an address on a home network is easily changed.
	guessBurst = 10
	guessEvery = 30 * time.Second

	sessionLifetime = 30 * 24 * time.Hour
	// resetCodeLifetime ends a code that would replace a password. The first code waits for ever.
	resetCodeLifetime = time.Hour

	vaultName = "web-owner"
	// sessionKey holds the hash that the session began under, so that a new password ends it.
	sessionKey = "password-hash"
)

// The reasons for which a visitor is turned away.
var (
	ErrWrongCode      = errors.New("that is not the code; `sudo peakhold setup-code` prints it")
	ErrWrongPassword  = errors.New("that is not the password")
	ErrTooManyGuesses = errors.New("there have been too many tries; wait half a minute")
	ErrPasswordLength = fmt.Errorf("choose a password of %d to %d letters; a few words will do", MinPasswordLetters, maxPasswordBytes)
)

// credentials are what the vault keeps.
type credentials struct {
	PasswordHash string    `json:"password_hash,omitempty"`
	Code         string    `json:"code,omitempty"`
	CodeExpires  time.Time `json:"code_expires,omitzero"`
}

func (c credentials) hasCode(now time.Time) bool {
	return c.Code != "" && (c.CodeExpires.IsZero() || now.Before(c.CodeExpires))
}

// Account is the owner's. It reads the vault each time, so it sees a code that another process makes.
type Account struct {
	vault    drivers.Vault
	now      func() time.Time
	sessions *scs.SessionManager
	guesses  *rate.Limiter
	changing sync.Mutex
}

// New returns the account that vault keeps. Sessions are kept in memory, so a restart ends them.
func New(vault drivers.Vault, now func() time.Time) *Account {
	sessions := scs.New()
	sessions.Lifetime = sessionLifetime
	sessions.Cookie.Name = "peakhold_session"
	return &Account{vault: vault, now: now, sessions: sessions, guesses: rate.NewLimiter(rate.Every(guessEvery), guessBurst)}
}

func (a *Account) load() (c credentials, err error) {
	data, err := a.vault.Get(vaultName)
	if err == nil && data != nil {
		err = json.Unmarshal(data, &c)
	}
	if err != nil {
		return c, fmt.Errorf("cannot read the owner's password: %w", err)
	}
	return c, nil
}

func (a *Account) save(c credentials) error {
	data, err := json.Marshal(c)
	if err != nil {
		return err
	}
	return a.vault.Put(vaultName, data)
}

// HasPassword reports whether the owner has chosen a password.
func (a *Account) HasPassword() bool {
	c, err := a.load()
	return err == nil && c.PasswordHash != ""
}

// Code returns the one-time code, and makes one if none is waiting. A password stays good until the code is used.
func (a *Account) Code() (string, error) {
	a.changing.Lock()
	defer a.changing.Unlock()
	c, err := a.load()
	if err != nil || c.hasCode(a.now()) {
		return c.Code, err
	}
	number, err := rand.Int(rand.Reader, big.NewInt(1e12))
	if err != nil {
		return "", err
	}
	digits := fmt.Sprintf("%012d", number)
	c.Code = digits[:4] + "-" + digits[4:8] + "-" + digits[8:]
	if c.PasswordHash != "" {
		c.CodeExpires = a.now().Add(resetCodeLifetime)
	}
	return c.Code, a.save(c)
}

func digitsOf(code string) []byte {
	return []byte(strings.Join(strings.FieldsFunc(code, func(r rune) bool { return !unicode.IsDigit(r) }), ""))
}

// passwordBytes makes an accent the same, whichever keyboard typed it.
func passwordBytes(password string) []byte { return norm.NFC.Bytes([]byte(password)) }

// SetPassword uses up the code, ends every session, and starts one for the visitor.
func (a *Account) SetPassword(r *http.Request, code, password string) error {
	if utf8.RuneCountInString(password) < MinPasswordLetters || len(passwordBytes(password)) > maxPasswordBytes {
		return ErrPasswordLength
	}
	if !a.guesses.AllowN(a.now(), 1) {
		return ErrTooManyGuesses
	}
	a.changing.Lock()
	defer a.changing.Unlock()
	c, err := a.load()
	if err != nil {
		return err
	}
	if !c.hasCode(a.now()) || subtle.ConstantTimeCompare(digitsOf(code), digitsOf(c.Code)) != 1 {
		return ErrWrongCode
	}
	hash, err := bcrypt.GenerateFromPassword(passwordBytes(password), bcrypt.DefaultCost)
	if err != nil {
		return err
	}
	if err := a.save(credentials{PasswordHash: string(hash)}); err != nil {
		return fmt.Errorf("cannot save the password: %w", err)
	}
	return a.startSession(r, string(hash))
}

// LogIn starts a session for a visitor who knows the password.
func (a *Account) LogIn(r *http.Request, password string) error {
	if !a.guesses.AllowN(a.now(), 1) {
		return ErrTooManyGuesses
	}
	c, err := a.load()
	if err != nil {
		return err
	}
	if bcrypt.CompareHashAndPassword([]byte(c.PasswordHash), passwordBytes(password)) != nil {
		return ErrWrongPassword
	}
	return a.startSession(r, c.PasswordHash)
}

func (a *Account) startSession(r *http.Request, passwordHash string) error {
	if err := a.sessions.RenewToken(r.Context()); err != nil {
		return err
	}
	a.sessions.Put(r.Context(), sessionKey, passwordHash)
	return nil
}

// LogOut ends the visitor's session.
func (a *Account) LogOut(r *http.Request) error { return a.sessions.Destroy(r.Context()) }

// WithSessions wraps the handlers that call SetPassword, LogIn or LogOut.
func (a *Account) WithSessions(next http.Handler) http.Handler { return a.sessions.LoadAndSave(next) }

// IsLoggedIn reports whether a request belongs to a session of the owner's.
func (a *Account) IsLoggedIn(r *http.Request) bool {
	cookie, err := r.Cookie(a.sessions.Cookie.Name)
	if err != nil {
		return false
	}
	ctx, err := a.sessions.Load(r.Context(), cookie.Value)
	if err != nil {
		return false
	}
	c, err := a.load()
	return err == nil && c.PasswordHash != "" && a.sessions.GetString(ctx, sessionKey) == c.PasswordHash
}
