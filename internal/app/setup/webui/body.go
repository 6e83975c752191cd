package webui

import (
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"

	"peakhold/internal/adapters/historyfile"
	"peakhold/internal/adapters/web/owner"
)

// maxParts is a file a day for ten years.
const maxParts = 4000

var errTooLarge = fmt.Errorf("the page takes at most %d MB in %d files; send them as one zip, or send a shorter period",
	maxUploadBytes>>20, maxParts)

// uploads are kept in memory, and their names are used only in messages.
type uploads = []historyfile.Upload

// readBody reads a form, and the files in it.
func (v *visit) readBody() error {
	limit := int64(maxFormBytes)
	if v.r.URL.Path == "/usage" || v.r.URL.Path == "/tariff" {
		limit = maxUploadBytes
	}
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, limit)
	err := v.r.ParseForm()
	if parts, notMultipart := v.r.MultipartReader(); err == nil && notMultipart == nil {
		err = v.readParts(parts)
	}
	if errors.As(err, new(*http.MaxBytesError)) {
		return errTooLarge
	}
	return err
}

func (v *visit) readParts(parts *multipart.Reader) error {
	for range maxParts + 1 {
		part, err := parts.NextPart()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		data, err := io.ReadAll(part)
		if err != nil {
			return err
		}
		if part.FileName() != "" {
			v.uploads = append(v.uploads, historyfile.Upload{Name: part.FileName(), Data: data})
		} else {
			v.r.PostForm.Add(part.FormName(), string(data))
		}
	}
	return errTooLarge
}

func statusOf(err error) int {
	switch {
	case errors.Is(err, errTooLarge):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, owner.ErrTooManyGuesses):
		return http.StatusTooManyRequests
	case errors.Is(err, owner.ErrWrongCode), errors.Is(err, owner.ErrWrongPassword):
		return http.StatusForbidden
	}
	return http.StatusUnprocessableEntity
}
