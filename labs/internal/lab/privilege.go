package lab

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"keiro/labs/internal/keeper"
)

// Elevate gets a command the privilege to build labs. Without it, the whole
// program is run again in a user namespace: then reran is true, and the caller
// must do nothing more but exit with the status.
func Elevate() (status int, reran bool, err error) { return elevate(keeper.RerunInNew) }

// Elevate is like the function [Elevate], for a lab that is already running.
func (l *Lab) Elevate() (status int, reran bool, err error) {
	if err := os.Setenv(NameVariable, l.Name); err != nil {
		return 0, false, err
	}
	return elevate(l.keeper.Rerun)
}

func elevate(rerun func() (int, error)) (status int, reran bool, err error) {
	if keeper.Privileged() {
		return 0, false, nil
	}
	// The second run takes itself for root.
	if err := os.Setenv(RootVariable, Root()); err != nil {
		return 0, false, err
	}
	status, err = rerun()
	return status, err == nil, err
}

// advise adds the remedy to an error that a lack of privilege may have caused.
func advise(err error) error {
	if !keeper.Rootless() {
		return err
	}
	if errors.Is(err, unix.EPERM) || errors.Is(err, unix.EACCES) {
		return fmt.Errorf("%w\nthis host restricts user namespaces; run the command with sudo", err)
	}
	if death, ok := errors.AsType[*deathError](err); ok && strings.Contains(death.log, "/dev/net/tun") {
		return fmt.Errorf("%w\nyou may not open /dev/net/tun, which every protocol but spt needs; run the command with sudo", err)
	}
	return err
}
