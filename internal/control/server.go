package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

const (
	maxClients = 64
	maxRequest = 16 << 20
	// ioLimit frees the place of a client that neither writes nor reads.
	ioLimit = 30 * time.Second
)

// Handler answers a request by calling send, once or as a stream. Its context
// ends when the client goes.
type Handler func(ctx context.Context, r Request, send func(proto.Report, error) error)

// Server is a listening control socket.
type Server struct {
	path     string
	listener *net.UnixListener
}

// Listen makes a socket that only its owner can use, in place of a dead one.
func Listen(socket string) (*Server, error) {
	if err := os.MkdirAll(filepath.Dir(socket), 0o755); err != nil {
		return nil, fmt.Errorf("making the control socket's folder: %w; choose another with --socket", err)
	}
	s := &Server{path: socket}
	// The mode is set before the name exists, so no one slips in between.
	private := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) (err error) {
		return errors.Join(c.Control(func(fd uintptr) { err = unix.Fchmod(int(fd), 0o600) }), err)
	}}
	err := shortPath(socket, func(path string) error {
		if info, err := os.Lstat(path); err == nil && info.Mode().Type() != fs.ModeSocket {
			return errors.New("a file that is not a socket is in the way")
		}
		if conn, err := net.Dial("unix", path); err == nil {
			conn.Close()
			return errors.New("another daemon answers there; give this one its own --socket")
		}
		os.Remove(path)
		listener, err := private.Listen(context.Background(), "unix", path)
		if err == nil {
			s.listener = listener.(*net.UnixListener)
			s.listener.SetUnlinkOnClose(false)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("control socket %s: %w", socket, err)
	}
	return s, nil
}

// Close removes the socket.
func (s *Server) Close() {
	os.Remove(s.path)
	s.listener.Close()
}

// Serve answers clients until Close.
func (s *Server) Serve(handle Handler) {
	places := make(chan struct{}, maxClients)
	for {
		places <- struct{}{}
		conn, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		go func() {
			defer func() { <-places }()
			if err != nil {
				time.Sleep(time.Second) // Out of descriptors.
				return
			}
			defer conn.Close()
			serve(conn, handle)
		}()
	}
}

func serve(conn net.Conn, handle Handler) {
	encoder := json.NewEncoder(conn)
	encoder.SetEscapeHTML(false)
	send := func(report proto.Report, failure error) error {
		var r response
		rendered, err := Render(report)
		if rendered != nil {
			r.Result, r.Text = rendered.result, rendered.text
		}
		if err = errors.Join(failure, err); err != nil {
			r.Error = err.Error()
		}
		return errors.Join(conn.SetWriteDeadline(time.Now().Add(ioLimit)), encoder.Encode(r))
	}
	var request Request
	_ = conn.SetReadDeadline(time.Now().Add(ioLimit))
	if err := json.NewDecoder(io.LimitReader(conn, maxRequest)).Decode(&request); err != nil {
		_ = send(nil, fmt.Errorf("the request is not valid: %w", err))
		return
	}
	_ = conn.SetReadDeadline(time.Time{})
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		_, _ = io.Copy(io.Discard, conn)
		cancel()
	}()
	handle(ctx, request, send)
}
