package keeper

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// version changes when a keeper and a client of different builds would
	// misunderstand each other.
	version    = 1
	maxMessage = 1 << 17
)

const (
	opHello  = "hello"  // returns the user namespace
	opCreate = "create" // makes a node's namespaces
	opEnter  = "enter"  // returns them, in the order of kinds
	opSpawn  = "spawn"
	opState  = "state" // returns a pidfd if the program runs
	opSignal = "signal"
	opWait   = "wait"
	opQuit   = "quit"
)

// kinds lists the namespaces that a program in a node enters. The last is
// shared by the whole lab.
var kinds = []string{"net", "mnt", "uts", "pid"}

// A connection carries one request and one reply.
type request struct {
	Version  int
	Op       string
	Node     int
	Hostname string      `json:",omitempty"`
	Program  Program     `json:",omitzero"`
	Signal   unix.Signal `json:",omitempty"`
}

type reply struct {
	Error string     `json:",omitempty"`
	Errno unix.Errno `json:",omitempty"`
	Exit  Exit       `json:",omitzero"`
	fds   []int
}

// remoteError is a keeper's error, in which errors.Is still finds the errno.
type remoteError struct{ reply }

func (e remoteError) Error() string { return e.reply.Error }
func (e remoteError) Unwrap() error { return e.Errno }

func failed(err error) reply {
	r := reply{Error: err.Error()}
	errors.As(err, &r.Errno)
	return r
}

func address(dir string) *net.UnixAddr {
	return &net.UnixAddr{Net: "unixpacket", Name: filepath.Join(dir, "keeper.sock")}
}

func send(conn *net.UnixConn, message any, fds []int) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	if len(data) > maxMessage {
		return fmt.Errorf("the arguments and environment exceed %d bytes", maxMessage)
	}
	var rights []byte
	if len(fds) > 0 {
		rights = unix.UnixRights(fds...)
	}
	_, _, err = conn.WriteMsgUnix(data, rights, nil)
	return err
}

var buffers = sync.Pool{New: func() any { return new([maxMessage]byte) }}

type messageReader interface {
	ReadMsgUnix(data, control []byte) (n, controlLen, flags int, from *net.UnixAddr, err error)
}

func receive(conn messageReader, message any) (fds []int, err error) {
	data, control := buffers.Get().(*[maxMessage]byte), make([]byte, unix.CmsgSpace(4*len(kinds)))
	defer buffers.Put(data)
	n, controlLen, flags, _, err := conn.ReadMsgUnix(data[:], control)
	// The kernel looks at the queue and then for a close, so it reports the end if
	// a message and the close fall in between. After a close the queue is final.
	if errors.Is(err, io.EOF) || err == nil && n == 0 {
		n, controlLen, flags, _, err = conn.ReadMsgUnix(data[:], control)
	}
	if err != nil {
		return nil, err
	}
	if n == 0 {
		return nil, io.EOF
	}
	if parts, _ := unix.ParseSocketControlMessage(control[:controlLen]); len(parts) > 0 {
		fds, _ = unix.ParseUnixRights(&parts[0])
	}
	if flags&unix.MSG_CTRUNC != 0 {
		err = unix.EMFILE
	} else {
		err = json.Unmarshal(data[:n], message)
	}
	if err != nil {
		closeAll(fds)
		return nil, err
	}
	return fds, nil
}

func closeAll(fds []int) {
	for _, fd := range fds {
		unix.Close(fd)
	}
}
