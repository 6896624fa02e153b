package tun

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestNoDeviceFileIsExplained(t *testing.T) {
	_, err := attach(filepath.Join(t.TempDir(), "tun"))
	if err == nil || !strings.Contains(err.Error(), "needs a TUN device") || !strings.Contains(err.Error(), "--device") {
		t.Errorf("got %v", err)
	}
}
