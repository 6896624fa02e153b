// Package version says which keiro this is.
package version

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// Release is the number of this release, or of the one being prepared.
const Release = "0.2.0"

// Info is "keiro version".
type Info struct {
	Version string `json:"version"`
	// Commit is empty for a build from outside a git work tree.
	Commit string `json:"commit,omitempty"`
	// Modified says that the work tree differed from Commit.
	Modified bool   `json:"modified"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// Get reads what the go command recorded in this binary.
func Get() Info {
	info := Info{Version: Release, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	build, ok := debug.ReadBuildInfo()
	if !ok {
		return info
	}
	for _, setting := range build.Settings {
		switch setting.Key {
		case "vcs.revision":
			info.Commit = setting.Value
		case "vcs.modified":
			info.Modified = setting.Value == "true"
		}
	}
	return info
}

// Text is one line, whose second word is the version.
func (i Info) Text() string {
	source := ""
	if i.Commit != "" {
		source = fmt.Sprintf("commit %.12s, ", i.Commit)
	}
	if i.Modified {
		source += "modified, "
	}
	return fmt.Sprintf("keiro %s (%s%s, %s)\n", i.Version, source, i.Go, i.Platform)
}
