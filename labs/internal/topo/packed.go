package topo

import (
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

// archives maps the first bytes of what keiro does not unpack to its name.
var archives = map[string]string{
	"PK\x03\x04": "a zip archive or a spreadsheet", "\xd0\xcf\x11\xe0": "a spreadsheet", "\xfd7zXZ": "packed with xz",
	"\x28\xb5\x2f\xfd": "packed with zstd", "7z\xbc\xaf": "a 7-Zip archive", "%PDF-": "a PDF document",
}

// unpack undoes gzip or bzip2, and returns the path that the content would have.
func unpack(path string, data []byte) (string, []byte, error) {
	var content io.Reader
	var err error
	switch {
	case bytes.HasPrefix(data, []byte("\x1f\x8b")):
		content, err = gzip.NewReader(bytes.NewReader(data))
	case bytes.HasPrefix(data, []byte("BZh")) && bytes.HasPrefix(data[min(4, len(data)):], []byte("1AY&SY")):
		content = bzip2.NewReader(bytes.NewReader(data))
	default:
		for mark, name := range archives {
			if bytes.HasPrefix(data, []byte(mark)) {
				return "", nil, fmt.Errorf("this is not a text file, but %s; unpack it, or export it as text", name)
			}
		}
		return path, data, nil
	}
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(content, MaxFileBytes+1))
	}
	if err != nil {
		return "", nil, fmt.Errorf("the compressed file is damaged: %w", err)
	}
	if len(data) > MaxFileBytes {
		return "", nil, fmt.Errorf("once unpacked, %w", tooLarge(MaxFileBytes))
	}
	if extension := filepath.Ext(path); strings.EqualFold(extension, ".gz") || strings.EqualFold(extension, ".bz2") {
		path = strings.TrimSuffix(path, extension)
	}
	return path, data, nil
}
