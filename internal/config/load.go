package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"

	"keiro/internal/textfile"
	"keiro/internal/yamltree"
	"keiro/proto"
)

const (
	// DefaultFile is read if it exists and no other config is named.
	DefaultFile = "/etc/keiro/keiro.yaml"
	// EnvVar may hold the text of a config, which suits containers.
	EnvVar = "KEIRO_CONFIG"

	maxFileSize = 64 << 20
)

// Origin is where a config comes from.
type Origin struct {
	// File may be empty.
	File string
	// Interfaces, if any, are those to run on. They keep the settings that the
	// file gives them.
	Interfaces []string
}

// Load reads and checks the config.
func (o Origin) Load() (*Config, error) {
	name, data, err := o.read()
	if err != nil {
		return nil, err
	}
	c, err := Parse(name, data)
	if err != nil || len(o.Interfaces) == 0 {
		return c, err
	}
	var chosen []Interface
	for _, pattern := range o.Interfaces {
		if err := checkPattern(pattern); err != nil {
			return nil, err
		}
		settings := Interface{Cost: Cost{Value: DefaultCost, Unstated: c.runsStandard()}}
		if known := c.Interface(pattern); known != nil {
			settings = *known
		}
		settings.Name = pattern
		chosen = append(chosen, settings)
	}
	c.Interfaces = chosen
	return c, nil
}

func (o Origin) read() (name string, data []byte, err error) {
	if o.File != "" {
		data, err = readFile(o.File)
		return o.File, data, err
	}
	if text := os.Getenv(EnvVar); text != "" {
		return "$" + EnvVar, []byte(text), nil
	}
	if data, err = readFile(DefaultFile); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return DefaultFile, data, err
}

func readFile(name string) ([]byte, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", name, maxFileSize>>20)
	}
	return data, err
}

// Parse reads and checks the content of a config file. Key files are relative
// to the folder of name.
func Parse(name string, data []byte) (*Config, error) {
	text, guessed, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	c := defaults()
	if guessed {
		c.warnings = []string{name + ": " + textfile.Guessed}
	}
	root, err := yamltree.Parse(text, yamltree.Limits{Bytes: 2 * maxFileSize, Depth: 32, Single: true})
	if err == nil {
		err = decode(root, reflect.ValueOf(c).Elem(), "the config")
	}
	if err == nil {
		err = c.check(filepath.Dir(name))
	}
	var blamed *proto.ConfigError
	if errors.As(err, &blamed) {
		err = root.Find(blamed.Key).Errorf("%s", blamed.Error())
	}
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	return c, nil
}
