package yamlfile

import "path/filepath"

// InDir resolves a path that a file in dir names. An empty path stays empty.
func InDir(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
