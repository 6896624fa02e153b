package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// CopyLog writes out the log of one of a node's programs, by default of its
// routing daemon. With follow it goes on, also across restarts, until ctx or the
// lab ends.
func (l *Lab) CopyLog(ctx context.Context, w io.Writer, node, program string, follow bool) error {
	n, err := l.Node(node)
	if program == "" && err == nil {
		_, err = l.routing(node)
	}
	if err != nil {
		return err
	}
	path := cmp.Or(l.files(n).Log, l.files(n).ProgramLog)
	if program != "" {
		path = l.logFile(n.Index, filepath.Base(program))
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		logs, _ := fs.Glob(os.DirFS(l.nodeDir(n.Index)), "*.log")
		return fmt.Errorf("%s has no %s; its logs are: %s", n.Name, filepath.Base(path), cmp.Or(strings.Join(logs, ", "), "none"))
	} else if err != nil {
		return err
	}
	defer file.Close()
	for {
		last := !follow || ctx.Err() != nil || !l.keeper.Running()
		if _, err := io.Copy(w, file); err != nil || last {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
}
