package services_test

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// The real systemd tests the units, in packaging/.
func TestNotifiesTheServiceManager(t *testing.T) {
	dir, err := os.MkdirTemp("", "notify") // A test's own folder can be too long for a socket.
	labtest.Must(t, err)
	defer os.RemoveAll(dir)
	socket := filepath.Join(dir, "socket")
	manager, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: socket})
	labtest.Must(t, err)
	defer manager.Close()
	labtest.Must(t, manager.SetReadDeadline(time.Now().Add(time.Minute)))
	await := func(text string) {
		t.Helper()
		for message := make([]byte, 512); ; {
			n, err := manager.Read(message)
			if err != nil {
				t.Fatalf("waiting for %q: %v", text, err)
			}
			if strings.Contains(string(message[:n]), text) {
				return
			}
		}
	}

	l := labtest.Up(t, labtest.Plan(t, "line:1"), lab.Options{Env: []string{"NOTIFY_SOCKET=" + socket}})
	await("STATUS=Running spt; neighbours up: 0\nREADY=1")
	labtest.Must(t, l.Reload(t.Context(), "n1"))
	await("RELOADING=1\nMONOTONIC_USEC=")
	await("READY=1")
	labtest.Must(t, l.Stop(t.Context(), "n1"))
	await("STOPPING=1")

	l = labtest.Up(t, labtest.Plan(t, "line:1"), lab.Options{Env: []string{"NOTIFY_SOCKET=" + socket, "WATCHDOG_USEC=3000"}})
	for range 3 {
		await("WATCHDOG=1")
	}
	// A manager that stops reading is reported, and holds nothing up.
	testenv.Eventually(t, "the socket is full", func() error {
		if events := labtest.Output(t, l, "n1", "keiro", "show", "events"); !strings.Contains(events, "could not notify the service manager") {
			return errors.New(events)
		}
		return nil
	})
}
