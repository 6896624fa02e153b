package lab

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"keiro/internal/lazy"
	"keiro/internal/mistake"
	"keiro/labs/internal/keeper"
)

const (
	// RootVariable names the environment variable that overrides [Root].
	RootVariable = "KEIRO_LAB_DIR"
	// NameVariable names the one that holds the lab to use when none is named.
	NameVariable = "KEIRO_LAB"

	systemRoot = "/run/keiro-labs"
	maxName    = 40
)

// Root returns the folder that holds this user's labs.
func Root() string {
	if dir := os.Getenv(RootVariable); dir != "" {
		dir, _ = filepath.Abs(dir)
		return dir
	}
	if os.Geteuid() == 0 {
		return systemRoot
	}
	return fmt.Sprintf("/tmp/keiro-labs-%d", os.Geteuid())
}

// checkRoot refuses a folder that another user could have filled, since its
// files name programs to run.
func checkRoot() error {
	info, err := os.Lstat(Root())
	if err != nil {
		return err
	}
	if !info.IsDir() || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() || info.Mode()&0o022 != 0 {
		return fmt.Errorf("%s must be a folder that only you can write to; set %s to use another", Root(), RootVariable)
	}
	return nil
}

var validName = lazy.Regexp(`^[\pL\pN][\pL\pM\pN._-]*$`)

// CheckName says whether a lab may have this name.
func CheckName(name string) error {
	if len(name) > maxName || !validName().MatchString(name) {
		return fmt.Errorf("%q cannot name a lab: use up to %d bytes of letters, digits, '.', '_' and '-', starting with a letter or digit", name, maxName)
	}
	return nil
}

// NameFor makes a lab's name from any text, such as a topology's name.
func NameFor(text string) string { return plainName(strings.ToLower(text), maxName-8, "lab") }

// UniqueName returns a name that starts as NameFor's does, and is unlike any other.
func UniqueName(text string) string { return NameFor(text) + "-" + strings.ToLower(rand.Text()[:7]) }

// The suffix keeps labs apart from anything else in the root, which is never
// removed.
const dirSuffix = ".lab"

func keeperOf(name string) keeper.Keeper {
	return keeper.Keeper{Dir: filepath.Join(Root(), name+dirSuffix)}
}

// claim makes the lab's folder and starts its keeper.
func (l *Lab) claim(name string) error {
	if name == "" {
		name = UniqueName(l.Plan.Topology.Name)
	}
	if err := CheckName(name); err != nil {
		return err
	}
	l.Name, l.keeper = name, keeperOf(name)
	l.Dir = l.keeper.Dir
	if longest := l.socket(99999); len(longest) >= len(unix.RawSockaddrUnix{}.Path) {
		return fmt.Errorf("the path %s is too long for sockets; shorten the lab's name or %s", l.Dir, RootVariable)
	}
	if err := os.MkdirAll(Root(), 0o700); err != nil {
		return err
	}
	if err := checkRoot(); err != nil {
		return err
	}
	unlock, err := lock(Root())
	if err != nil {
		return err
	}
	defer unlock()
	if l.keeper.Running() {
		return fmt.Errorf("a lab named %s is already running; take it down, or give this one another --name", name)
	}
	if err := errors.Join(os.RemoveAll(l.Dir), os.Mkdir(l.Dir, 0o700)); err != nil {
		return err
	}
	if l.leash, err = l.keeper.Start(); err != nil {
		return errors.Join(err, os.RemoveAll(l.Dir))
	}
	return nil
}

func lock(dir string) (unlock func(), err error) {
	file, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Flock(int(file.Fd()), unix.LOCK_EX)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return func() { file.Close() }, nil
}

// List returns the names of the labs that run, and of those whose keeper was
// killed, of which only the folder is left.
func List() (running, dead []string, err error) {
	if err := checkRoot(); errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	// A lab that is being claimed would look dead.
	unlock, err := lock(Root())
	if err != nil {
		return nil, nil, err
	}
	defer unlock()
	entries, err := os.ReadDir(Root())
	for _, entry := range entries {
		switch name, ok := strings.CutSuffix(entry.Name(), dirSuffix); {
		case !ok || !entry.IsDir() || CheckName(name) != nil:
		case keeperOf(name).Running():
			running = append(running, name)
		default:
			dead = append(dead, name)
		}
	}
	return running, dead, err
}

// Select returns the running lab that a user means by a name, which may be empty:
// then it is the one in the environment, or else the only one.
func Select(name string) (string, error) {
	if name == "" {
		name = os.Getenv(NameVariable)
	}
	running, dead, err := List()
	switch {
	case err != nil:
		return "", err
	case slices.Contains(running, name):
		return name, nil
	case slices.Contains(dead, name):
		return "", fmt.Errorf("lab %s was killed; 'keiro lab down --name %[1]s' clears up after it", name)
	case name != "":
		return "", fmt.Errorf("no lab named %q is running%s", name, mistake.Suggest(name, running))
	case len(running) == 1:
		return running[0], nil
	case len(running) > 1:
		return "", fmt.Errorf("%d labs are running; choose one with --name: %s", len(running), strings.Join(running, ", "))
	case os.Geteuid() != 0:
		return "", errors.New("no lab of yours is running; start one with 'keiro lab up', or use sudo for one that was started with sudo")
	}
	return "", errors.New("no lab is running; start one with 'keiro lab up'")
}

// Open returns the running lab that [Select] picks.
func Open(name string) (*Lab, error) {
	name, err := Select(name)
	if err != nil {
		return nil, err
	}
	l := &Lab{Name: name, keeper: keeperOf(name)}
	l.Dir = l.keeper.Dir
	if err := l.loadManifest(); err != nil {
		return nil, err
	}
	// "go run" removes the binary that started the lab.
	if _, err := os.Stat(l.binary); err != nil {
		if err := errors.Join(l.findBinary(""), l.linkBinary()); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// Doomed returns the labs that a user means to take down by a name, as [Select]
// does, but dead ones count too. With no lab at all and no name, it returns none.
func Doomed(name string, all bool) ([]string, error) {
	running, dead, err := List()
	names := slices.Concat(running, dead)
	if name == "" {
		name = os.Getenv(NameVariable)
	}
	switch {
	case err != nil || all:
		return names, err
	case slices.Contains(names, name):
		return []string{name}, nil
	case name != "":
		return nil, fmt.Errorf("there is no lab named %q%s", name, mistake.Suggest(name, names))
	case len(names) > 1 && len(running) > 0:
		return nil, fmt.Errorf("there are %d labs; use --all, or choose one with --name: %s", len(names), strings.Join(names, ", "))
	}
	return names, nil
}

// Remove takes a lab down by name, in whatever state it is.
func Remove(name string) error {
	if err := CheckName(name); err != nil {
		return err
	}
	return (&Lab{Name: name, keeper: keeperOf(name)}).Down()
}
