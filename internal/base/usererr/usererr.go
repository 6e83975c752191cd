// Package usererr marks the errors that a user can mend: a wrong call, configuration or file.
// The program exits 2 on these, and 1 on any other.
package usererr

import (
	"errors"
	"fmt"
)

type mistake struct{ error }

func (m mistake) Unwrap() error { return m.error }

// Errorf is fmt.Errorf for such an error. Its text should name the place, the cause and the cure.
func Errorf(format string, args ...any) error { return mistake{fmt.Errorf(format, args...)} }

// Is reports whether err is, or wraps, an error from Errorf.
func Is(err error) bool { return errors.As(err, new(mistake)) }
