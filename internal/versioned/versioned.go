// Package versioned encodes snapshots behind a format version.
package versioned

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
)

// Freeze encodes the exported fields of state behind a version byte. Fields are
// matched by name, so adding one needs no new version, while renaming one or
// changing its meaning does. Pointers lose their identity, and empty maps may
// come back nil.
func Freeze(version byte, state any) ([]byte, error) {
	buf := bytes.NewBuffer([]byte{version})
	if err := gob.NewEncoder(buf).Encode(state); err != nil {
		return nil, fmt.Errorf("encoding a snapshot: %w", err)
	}
	return buf.Bytes(), nil
}

// Thaw decodes what Freeze wrote into state, which should be zero: fields that
// were zero when frozen are left as they are.
func Thaw(version byte, data []byte, state any) error {
	if len(data) == 0 {
		return errors.New("the snapshot is empty")
	}
	if data[0] != version {
		return fmt.Errorf("the snapshot has format %d, and this keiro reads format %d", data[0], version)
	}
	if err := gob.NewDecoder(bytes.NewReader(data[1:])).Decode(state); err != nil {
		return fmt.Errorf("the snapshot is damaged: %w", err)
	}
	return nil
}
