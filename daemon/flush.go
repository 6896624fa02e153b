package daemon

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"keiro/fib"
)

// Flush removes what a dead daemon left in this network namespace, and returns
// how many routes that was.
func Flush(stateDir string) (int, error) {
	if err := checkPrivilege(); err != nil {
		return 0, err
	}
	s, err := openSocket()
	if errors.Is(err, errPortTaken) {
		return 0, errors.New("keiro is running in this network namespace; stop it instead, and it removes its own routes")
	} else if err != nil {
		return 0, err
	}
	defer s.close()
	removed, err := fib.Flush()
	return removed, errors.Join(err, flushServices(), discardHandover(stateDir))
}

func checkPrivilege() error {
	var data [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &data[0]); err != nil {
		return fmt.Errorf("reading this process's capabilities: %w", err)
	}
	if data[0].Effective&(1<<unix.CAP_NET_ADMIN) == 0 {
		return errors.New("changing routes takes CAP_NET_ADMIN; use sudo, or give a container --cap-add NET_ADMIN")
	}
	return nil
}
