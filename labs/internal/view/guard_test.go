package view

import (
	"io/fs"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"keiro/labs/internal/labtest"
)

// The requests here go straight to the handler, and touch no socket.
func TestRequestsAreCheckedBeforeTheyTouchTheLab(t *testing.T) {
	handler := (&Site{host: "lab.example", token: "secret"}).guard(simulate(t, "line:2", "spt").server().routes())
	const token = "Authorization: Bearer secret"
	for _, c := range []struct {
		request, headers string
		status           int
		text             string
	}{
		{"GET 127.0.0.1:1/", "", 200, "<title>"},
		{"GET 127.0.0.1:1/api/network", token, 200, `"n2"`},
		{"GET [::1]:1/api/network", token, 200, `"n2"`},
		{"GET lab.example/api/network", token, 200, `"n2"`},
		{"GET localhost:2/api/flow", token + ";Origin: http://localhost:2;Sec-Fetch-Site: same-origin", 200, "null"},
		{"GET 127.0.0.1:1/api/network", "", 401, "token"},
		{"GET 127.0.0.1:1/api/network", token + "x", 401, "token"},
		{"GET 127.0.0.1:1//api/network", "", 307, ""},
		{"GET 127.0.0.1:1/%61pi/network", "", 401, "token"},
		{"GET other.example:1/", "", 403, "that name"},
		{"GET 127.0.0.1.other.example:1/api/network", token, 403, "that name"},
		{"POST 127.0.0.1:1/api/link?link=0&action=down", token + ";Origin: http://127.0.0.1:2", 403, "another site"},
		{"POST 127.0.0.1:1/api/link?link=0&action=down", token + ";Origin: null", 403, "another site"},
		{"GET 127.0.0.1:1/api/network", token + ";Sec-Fetch-Site: same-site", 403, "another site"},
		{"GET 127.0.0.1:1/api/link?link=0&action=down", token, 404, ""},
		{"POST 127.0.0.1:1/api/link?link=1&action=down", token, 400, "from 0 to 0"},
		{"POST 127.0.0.1:1/api/link?link=0&action=dwon", token, 400, "unknown action"},
		{"POST 127.0.0.1:1/api/node?node=-1&action=stop", token, 400, "from 0 to 1"},
		{"POST 127.0.0.1:1/api/follow?from=1&to=1", token, 400, "different"},
		{"POST 127.0.0.1:1/api/pin?from=0&to=1", token, 409, "run circuit"},
		{"POST 127.0.0.1:1/api/unpin?id=x", token, 400, "a number"},
	} {
		method, target, _ := strings.Cut(c.request, " ")
		r, w := httptest.NewRequest(method, "http://"+target, nil), httptest.NewRecorder()
		for header := range strings.SplitSeq(c.headers, ";") {
			if name, value, ok := strings.Cut(header, ": "); ok {
				r.Header.Set(name, value)
			}
		}
		handler.ServeHTTP(w, r)
		if w.Code != c.status || !strings.Contains(w.Body.String(), c.text) || w.Header().Get("Content-Security-Policy") == "" {
			t.Errorf("%s with %q: got %d %.80q, want %d with %q", c.request, c.headers, w.Code, w.Body, c.status, c.text)
		}
	}
}

func TestThePageNamesNoOtherHost(t *testing.T) {
	names, err := fs.Glob(files, "page/*")
	if err != nil || len(names) < 10 {
		t.Fatal(names, err)
	}
	for _, name := range names {
		text, err := files.ReadFile(name)
		labtest.Must(t, err)
		for _, url := range regexp.MustCompile(`https?://[^'"\s]*`).FindAllString(string(text), -1) {
			if url != "http://www.w3.org/2000/svg" { // the name of SVG's namespace
				t.Errorf("%s refers to %s", name, url)
			}
		}
	}
}
