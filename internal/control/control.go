// Package control is the daemon's control socket: one JSON request a
// connection, answered by one JSON response, or by a stream of them.
package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

// The verbs that the daemon answers itself. Any other goes to a protocol.
const (
	Show   = "show"
	Why    = "why"
	Reload = "reload"
	Follow = "follow"
)

// Request is what a client asks.
type Request struct {
	// Protocol, if set, gets Verb and Args as a proto.Command.
	Protocol string          `json:"protocol,omitempty"`
	Verb     string          `json:"verb"`
	Args     json.RawMessage `json:"args,omitempty"`
	// Subject is the topic of Show, or the address of Why.
	Subject string `json:"subject,omitempty"`
	// Prefix narrows the topic "routes".
	Prefix netip.Prefix `json:"prefix,omitzero"`
}

// Command returns the request that gives a protocol a command. args must encode
// to JSON.
func Command(protocol, verb string, args any) Request {
	text, err := json.Marshal(args)
	if err != nil {
		panic(err)
	}
	return Request{Protocol: protocol, Verb: verb, Args: text}
}

type response struct {
	Result json.RawMessage `json:"result,omitempty"`
	Text   string          `json:"text,omitempty"`
	Error  string          `json:"error,omitempty"`
}

// Report is a daemon's report in both its forms.
type Report struct {
	result json.RawMessage
	text   string
}

// Text is the form for people.
func (r *Report) Text() string { return r.text }

// MarshalJSON is the form for scripts.
func (r *Report) MarshalJSON() ([]byte, error) { return r.result, nil }

// Decode stores the JSON form in v.
func (r *Report) Decode(v any) error { return json.Unmarshal(r.result, v) }

// Render captures a report, so that it can leave the goroutine that owns its data.
func Render(report proto.Report) (*Report, error) {
	if rendered, ok := report.(*Report); ok || report == nil {
		return rendered, nil
	}
	var buf bytes.Buffer
	encoder := json.NewEncoder(&buf)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(report); err != nil {
		return nil, err
	}
	return &Report{buf.Bytes(), report.Text()}, nil
}

// patience bounds a call whose context has no deadline.
const patience = time.Minute

// Call asks the daemon at a socket. A report may stand beside an error, or be nil.
func Call(ctx context.Context, socket string, request Request) (report *Report, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	answered := false
	err = Stream(ctx, socket, request, func(r *Report) error {
		report, answered = r, true
		return nil
	})
	if err == nil && !answered {
		err = fmt.Errorf("the daemon at %s stopped before it answered", socket)
	}
	return report, err
}

// Stream asks the daemon, and passes on its reports until it ends the connection.
func Stream(ctx context.Context, socket string, request Request, each func(*Report) error) error {
	var conn net.Conn
	err := shortPath(socket, func(path string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
		return err
	})
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ECONNREFUSED):
		return fmt.Errorf("no daemon answers at %s; start one with \"keiro run\", or name its socket with --socket", socket)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s is private to the daemon's user; try sudo", socket)
	case err != nil:
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	err = json.NewEncoder(conn).Encode(request)
	for decoder := json.NewDecoder(conn); err == nil; {
		var r response
		if err = decoder.Decode(&r); err != nil {
			break
		}
		var report *Report
		if r.Result != nil {
			report = &Report{r.Result, r.Text}
		}
		if err := each(report); err != nil {
			return err
		}
		if r.Error != "" {
			return errors.New(r.Error)
		}
	}
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("waiting for the daemon at %s: %w", socket, ctx.Err())
	case errors.Is(err, io.EOF):
		return nil
	}
	return fmt.Errorf("talking to the daemon at %s: %w", socket, err)
}

// shortPath calls use with a path to the socket that fits a socket address.
func shortPath(socket string, use func(path string) error) error {
	if len(socket) < len(unix.RawSockaddrUnix{}.Path) {
		return use(socket)
	}
	dir, err := os.Open(filepath.Dir(socket))
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(socket)))
}
