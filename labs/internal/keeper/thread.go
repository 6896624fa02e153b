package keeper

import (
	"errors"
	"fmt"
	"runtime"

	"golang.org/x/sys/unix"
)

// onSpareThread runs f on a thread that ends with it, so f may change the
// thread's namespaces for good. In a user namespace there is no way back.
func onSpareThread(f func() error) error {
	done := make(chan error, 1)
	go func() {
		err := errors.New("the function ended its goroutine")
		defer func() { done <- err }()
		runtime.LockOSThread()
		if unix.Gettid() != unix.Getpid() {
			err = f()
			return
		}
		// The main thread cannot end, and /proc/self shows its namespaces.
		// Holding it sends f to another.
		defer runtime.UnlockOSThread()
		err = onSpareThread(f)
	}()
	return <-done
}

// inside runs f in the namespaces fds, which are in the order of kinds.
func inside(fds []int, f func() error) error {
	return onSpareThread(func() error {
		// Threads share a root and working directory, which forbids a change
		// of mount namespace.
		if len(fds) > 1 {
			if err := unix.Unshare(unix.CLONE_FS); err != nil {
				return err
			}
		}
		for i, fd := range fds {
			if err := unix.Setns(fd, 0); err != nil {
				return fmt.Errorf("entering the %s namespace: %w", kinds[i], err)
			}
		}
		return f()
	})
}
