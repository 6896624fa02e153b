package commands_test

import (
	"bufio"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"keiro/labs/internal/labtest"
)

// view starts "lab view", and returns it with the address that it prints.
func (u *labUser) view(args ...string) (*exec.Cmd, string) {
	u.t.Helper()
	cmd := u.command(append([]string{"view"}, args...)...)
	out, err := cmd.StdoutPipe()
	labtest.Must(u.t, err)
	labtest.Must(u.t, cmd.Start())
	u.t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	address, err := bufio.NewReader(out).ReadString('\n')
	if err != nil || !strings.HasPrefix(address, "http://127.0.0.1:") {
		u.t.Fatalf("lab view printed %q: %v", address, err)
	}
	return cmd, strings.TrimSpace(address)
}

func (u *labUser) post(address, path string) {
	u.t.Helper()
	root, token, _ := strings.Cut(address, "#")
	request, err := http.NewRequest(http.MethodPost, root+path, nil)
	labtest.Must(u.t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	labtest.Must(u.t, err)
	defer response.Body.Close()
	if text, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusOK {
		u.t.Fatalf("%s: %s: %s", path, response.Status, text)
	}
}

func TestLabView(t *testing.T) {
	for name, uid := range map[string]uint32{"as root": 0, "without root": labNobody} {
		t.Run(name, func(t *testing.T) {
			u := newLabUser(t, uid)
			if uid != 0 {
				u.needUserNamespaces()
			}
			u.want(2, "give a topology", "view", "--protocol", "zone")
			u.want(2, "--listen takes", "view", "--listen", "8080")
			u.want(1, "keiro lab up", "view")

			owner, address := u.view("ring:3", labCalm)
			u.post(address, "api/link?link=0&action=silence")
			u.want(0, "silent", "status")
			u.want(1, "already in use", "view", "--listen", strings.Split(address, "/")[2])

			// A page of a running lab leaves it running, and ends when the lab does.
			guest, address := u.view()
			u.post(address, "api/node?node=1&action=stop")
			u.post(address, "api/follow?from=0&to=2")
			labtest.Must(t, guest.Process.Signal(os.Interrupt))
			labtest.Must(t, guest.Wait())
			u.want(0, "stopped", "status")
			guest, _ = u.view()
			labtest.Must(t, owner.Process.Signal(os.Interrupt))
			labtest.Must(t, owner.Wait())
			if err := guest.Wait(); guest.ProcessState.ExitCode() != 1 {
				t.Errorf("the page of a lab that has gone ended with %v", err)
			}
			u.wantNothingLeft()
		})
	}
}
