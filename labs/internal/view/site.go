package view

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"time"

	"keiro/labs/internal/keeper"
	"keiro/labs/internal/lab"
)

// DefaultAddress is a free port on loopback.
const DefaultAddress = "127.0.0.1:0"

// Site is the address of a page. It is taken before the lab is built, which may
// be slow, so that a wrong one fails at once.
type Site struct {
	listener    net.Listener
	host, token string
}

// Listen takes an address, given as HOST:PORT.
func Listen(address string) (*Site, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	host, _, _ := net.SplitHostPort(address)
	s := &Site{listener, host, rand.Text()}
	if s.addr().IP.IsUnspecified() {
		s.host = "127.0.0.1"
	}
	return s, nil
}

func (s *Site) addr() *net.TCPAddr { return s.listener.Addr().(*net.TCPAddr) }

// Loopback reports whether only this machine can connect.
func (s *Site) Loopback() bool { return s.addr().IP.IsLoopback() }

// URL opens the page. The token is its fragment, which browsers send to nobody.
func (s *Site) URL() string {
	return "http://" + net.JoinHostPort(s.host, strconv.Itoa(s.addr().Port)) + "/#" + s.token
}

// Close gives the address up.
func (s *Site) Close() error { return s.listener.Close() }

// Serve shows a lab until ctx ends, which is no error, or the lab does.
func (s *Site) Serve(ctx context.Context, l *lab.Lab) error {
	return s.serve(ctx, &server{source: l, plan: l.Plan, lab: l})
}

func (s *Site) serve(ctx context.Context, v *server) error {
	ctx, cancel := context.WithCancel(ctx)
	defer v.flow.stop()
	defer cancel()
	v.ctx = ctx
	web := &http.Server{
		Handler:     s.guard(v.routes()),
		BaseContext: func(net.Listener) context.Context { return ctx },
		ReadTimeout: time.Minute, WriteTimeout: 2 * lab.Patience, MaxHeaderBytes: 64 << 10,
	}
	defer web.Close()
	failed := make(chan error, 1)
	go func() { failed <- web.Serve(s.listener) }()
	for check := time.Tick(3 * time.Second); ; {
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		case <-check:
			if _, err := v.graph(); errors.Is(err, keeper.ErrGone) {
				return err
			}
		}
	}
}
