package keeper

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Privileged reports whether this process may make and enter namespaces.
func Privileged() bool {
	const needed = 1<<unix.CAP_SYS_ADMIN | 1<<unix.CAP_NET_ADMIN
	var caps [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &caps[0])
	return err == nil && caps[0].Effective&needed == needed
}

func forbidden(cause error) error {
	return fmt.Errorf("this host does not let you make namespaces (%w); run the command with sudo, or give its container --privileged", cause)
}

// rerunMark is in the environment of a process that was run again.
const rerunMark = "KEIRO_LAB_ROOTLESS"

// Rootless reports whether this process was run again in a user namespace.
func Rootless() bool { return os.Getenv(rerunMark) != "" }

// RerunInNew runs this program again, with the same arguments, as root of a new
// user namespace. It returns that run's exit status.
func RerunInNew() (int, error) {
	if Rootless() {
		return 0, forbidden(unix.EPERM)
	}
	return standIn(func() (*os.Process, error) {
		process, err := os.StartProcess("/proc/self/exe", os.Args, &os.ProcAttr{
			Env: append(os.Environ(), rerunMark+"=1"), Files: []*os.File{os.Stdin, os.Stdout, os.Stderr},
			Sys: &syscall.SysProcAttr{
				Cloneflags:  unix.CLONE_NEWUSER,
				UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
				GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
				Pdeathsig:   unix.SIGKILL,
			},
		})
		if err != nil {
			return nil, forbidden(err)
		}
		return process, nil
	}, false)
}

// Rerun is like RerunInNew, but joins the keeper's user namespace.
func (k Keeper) Rerun() (int, error) {
	if Rootless() {
		return 0, forbidden(unix.EPERM)
	}
	r, err := k.call(context.Background(), request{Op: opHello})
	if err != nil {
		return 0, err
	}
	defer closeAll(r.fds)
	path, _ := syscall.BytePtrFromString("/proc/self/exe")
	args, err := syscall.SlicePtrFromStrings(os.Args)
	if err != nil {
		return 0, err
	}
	env, err := syscall.SlicePtrFromStrings(append(os.Environ(), rerunMark+"=1"))
	if err != nil {
		return 0, err
	}
	return standIn(func() (*os.Process, error) {
		var all, old unix.Sigset_t
		for i := range all.Val {
			all.Val[i] = ^all.Val[i]
		}
		if err := unix.PthreadSigmask(unix.SIG_SETMASK, &all, &old); err != nil {
			return nil, err
		}
		pid, errno := forkInto(uintptr(r.fds[0]), &old, path, &args[0], &env[0])
		_ = unix.PthreadSigmask(unix.SIG_SETMASK, &old, nil)
		if errno != 0 {
			return nil, errno
		}
		return os.FindProcess(int(pid))
	}, false)
}

// forkInto forks a child that joins a user namespace and executes a program.
// Only a process with one thread may join, which a Go program never is, and
// os/exec has no option for it. The child has no runtime: it may only make raw
// system calls, and signals must be blocked until it restores mask.
//
// If joining fails, the program finds itself run again without privilege, and
// says so.
//
//go:nosplit
//go:norace
//go:nocheckptr
func forkInto(userns uintptr, mask *unix.Sigset_t, path *byte, args, env **byte) (uintptr, syscall.Errno) {
	const sigsetSize = 8
	flags, stack := uintptr(unix.SIGCHLD), uintptr(0)
	if runtime.GOARCH == "s390x" {
		flags, stack = stack, flags
	}
	pid, _, errno := syscall.RawSyscall6(unix.SYS_CLONE, flags, stack, 0, 0, 0, 0)
	if pid != 0 || errno != 0 {
		return pid, errno
	}
	_, _, _ = syscall.RawSyscall6(unix.SYS_SETNS, userns, unix.CLONE_NEWUSER, 0, 0, 0, 0)
	_, _, _ = syscall.RawSyscall6(unix.SYS_PRCTL, unix.PR_SET_PDEATHSIG, uintptr(unix.SIGKILL), 0, 0, 0, 0)
	_, _, _ = syscall.RawSyscall6(unix.SYS_RT_SIGPROCMASK, unix.SIG_SETMASK, uintptr(unsafe.Pointer(mask)), 0, sigsetSize, 0, 0)
	_, _, _ = syscall.RawSyscall6(unix.SYS_EXECVE, uintptr(unsafe.Pointer(path)), uintptr(unsafe.Pointer(args)), uintptr(unsafe.Pointer(env)), 0, 0, 0)
	for {
		_, _, _ = syscall.RawSyscall6(unix.SYS_EXIT_GROUP, 1, 0, 0, 0, 0, 0)
	}
}

// Foreground starts a process and stands in for it: it passes on the signals
// that would end this process, and returns the exit status as a shell would.
func Foreground(start func() (*os.Process, error)) (int, error) {
	// A terminal sends Ctrl-C to the child too, which should not get it twice.
	group, err := unix.IoctlGetUint32(0, unix.TIOCGPGRP)
	return standIn(start, err == nil && int(group) == unix.Getpgrp())
}

func standIn(start func() (*os.Process, error), atTerminal bool) (int, error) {
	// A parent-death signal is sent when the forking thread ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGHUP)
	defer close(signals)
	defer signal.Stop(signals)
	process, err := start()
	if err != nil {
		return 0, err
	}
	go func() {
		for sig := range signals {
			if !atTerminal || sig == unix.SIGTERM || sig == unix.SIGHUP {
				_ = process.Signal(sig) // it may just have ended
			}
		}
	}()
	state, err := process.Wait()
	if err != nil {
		return 0, err
	}
	return exitOf(state.Sys().(syscall.WaitStatus)).Status, nil
}
