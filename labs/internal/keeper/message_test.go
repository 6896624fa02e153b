package keeper

import (
	"errors"
	"io"
	"net"
	"testing"
)

// reads gives one string for each read. An empty one is the end, and so is all
// that follows the last.
type reads []string

func (r *reads) ReadMsgUnix(data, _ []byte) (n, controlLen, flags int, from *net.UnixAddr, err error) {
	if len(*r) > 0 {
		n, *r = copy(data, (*r)[0]), (*r)[1:]
	}
	if n == 0 {
		err = &net.OpError{Op: "read", Err: io.EOF}
	}
	return n, 0, 0, nil, err
}

func TestAReplyIsReadThoughTheCloseOvertookIt(t *testing.T) {
	conn := &reads{"", `{"Exit": {"Status": 7}}`}
	var r reply
	if _, err := receive(conn, &r); err != nil || r.Exit.Status != 7 {
		t.Errorf("got %+v, %v", r, err)
	}
	if _, err := receive(conn, &r); !errors.Is(err, io.EOF) {
		t.Errorf("after the reply: %v", err)
	}
}
