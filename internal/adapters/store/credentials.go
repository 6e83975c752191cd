package store

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

const credentialsFolder = "credentials"

// KeepCredentials copies the systemd credentials in a folder, but for those named in except, and
// removes the copies of any others. systemd gives none to a stop command, and `peakhold release`
// must still be able to log in to the battery.
func (s *Store) KeepCredentials(folder string, except []string) error {
	var given []fs.DirEntry
	var err error
	if folder != "" {
		given, err = os.ReadDir(folder)
	}
	if err != nil {
		return err
	}
	var kept []string
	for _, credential := range given {
		if name := credential.Name(); !credential.IsDir() && !slices.Contains(except, name) {
			kept = append(kept, name)
			err = errors.Join(err, s.keepCredential(folder, name))
		}
	}
	copies, _ := os.ReadDir(s.dir.join(credentialsFolder))
	for _, old := range copies {
		if !slices.Contains(kept, old.Name()) {
			err = errors.Join(err, os.Remove(filepath.Join(s.dir.join(credentialsFolder), old.Name())))
		}
	}
	return err
}

func (s *Store) keepCredential(folder, name string) error {
	content, err := os.ReadFile(filepath.Join(folder, name))
	if err != nil {
		return err
	}
	name = filepath.Join(credentialsFolder, name)
	if old, err := os.ReadFile(s.dir.join(name)); err == nil && bytes.Equal(old, content) {
		return nil
	}
	return s.dir.replace(name, func(file *os.File) error {
		_, err := file.Write(content)
		return err
	})
}

// KeptCredentials returns the folder of a state directory that KeepCredentials filled, or "".
func KeptCredentials(stateDir string) string {
	folder := filepath.Join(stateDir, credentialsFolder)
	if copies, _ := os.ReadDir(folder); len(copies) == 0 {
		return ""
	}
	return folder
}
