package view

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strconv"
	"sync"
	"time"

	"keiro/internal/control"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
)

//go:embed page
var files embed.FS

// source is the part of a lab that is only read.
type source interface {
	Status() (lab.Status, error)
	Call(ctx context.Context, node string, request control.Request) (*control.Report, error)
}

type server struct {
	// ctx ends with the server. What changes the lab runs under it, so that a
	// page that closes leaves nothing half done.
	ctx    context.Context
	source source
	plan   *plan.Plan
	lab    *lab.Lab
	flow   flow

	mu     sync.Mutex
	latest *graph
	read   time.Time
	places places
}

func (v *server) routes() http.Handler {
	mux := http.NewServeMux()
	page, _ := fs.Sub(files, "page") // the name is valid
	mux.Handle("GET /", http.FileServerFS(page))
	for pattern, answer := range map[string]func(*graph, *http.Request) (any, error){
		"GET /api/network":   v.network,
		"GET /api/drawing":   v.drawing,
		"GET /api/ways":      v.ways,
		"GET /api/table":     v.table,
		"POST /api/link":     v.actOnLink,
		"POST /api/node":     v.actOnNode,
		"POST /api/pin":      v.pin,
		"POST /api/unpin":    v.unpin,
		"POST /api/follow":   v.follow,
		"POST /api/unfollow": v.unfollow,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			var result any
			g, err := v.graph()
			if err == nil {
				result, err = answer(g, r)
			}
			if r.Method == http.MethodPost {
				v.forgetGraph()
			}
			reply(w, result, err)
		})
	}
	// The flow is asked for often, and needs no look at the lab.
	mux.HandleFunc("GET /api/flow", func(w http.ResponseWriter, _ *http.Request) { reply(w, v.flow.report(), nil) })
	return mux
}

// mistake is an error in the request.
type mistake struct{ error }

func mistakef(format string, args ...any) error { return mistake{fmt.Errorf(format, args...)} }

func reply(w http.ResponseWriter, result any, err error) {
	var body []byte
	if err == nil {
		body, err = json.Marshal(result)
	}
	switch {
	case errors.As(err, new(mistake)):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case err != nil:
		http.Error(w, err.Error(), http.StatusConflict)
	default:
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body) // the page may have closed
	}
}

// index reads a parameter that picks one of count things.
func index(r *http.Request, name string, count int) (int, error) {
	text := r.URL.Query().Get(name)
	i, err := strconv.Atoi(text)
	if err != nil || i < 0 || i >= count {
		return none, mistakef("%s must be a number from 0 to %d, not %q", name, count-1, text)
	}
	return i, nil
}

// fresh is how long one look at the lab serves, since it asks after every daemon.
const fresh = 500 * time.Millisecond

func (v *server) graph() (*graph, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.latest == nil || time.Since(v.read) > fresh {
		status, err := v.source.Status()
		if err != nil {
			return nil, err
		}
		v.latest, v.read = newGraph(status), time.Now()
	}
	return v.latest, nil
}

func (v *server) forgetGraph() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.latest = nil
}

// answerTime is how long a daemon may take, so that a frozen one holds nothing up.
const answerTime = 3 * time.Second

func (v *server) show(ctx context.Context, node, topic string) (*control.Report, error) {
	return v.call(ctx, node, control.Request{Verb: control.Show, Subject: topic})
}

func (v *server) call(ctx context.Context, node string, request control.Request) (*control.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	return v.source.Call(ctx, node, request)
}

// table answers with what "keiro show TOPIC" prints at a node, or why it cannot.
func (v *server) table(g *graph, r *http.Request) (any, error) {
	node, err := index(r, "node", len(g.Nodes))
	if err != nil {
		return nil, err
	}
	report, err := v.show(r.Context(), g.Nodes[node].Name, r.URL.Query().Get("topic"))
	if report == nil {
		return fmt.Sprint(err), nil
	}
	return report.Text(), nil
}
