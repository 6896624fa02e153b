package zone

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"keiro/internal/mistake"
	"keiro/proto"
)

// place is where a node is, and the zone that follows.
type place struct {
	Zone string
	// Position is nil in a zone that is named outright.
	Position []float64
	// Cell is the square of the zone, in a grid of side Size.
	Cell [2]float64
	Size float64
}

// configured returns the place after a start or a reload. A fix from gpsd
// outranks the position in the file.
func (p place) configured(c *Config) place {
	switch {
	case c.ID != "":
		return place{Zone: c.ID}
	case c.GPSD != "" && c.checkPosition(p.Position) == nil:
		return p.moved(c, p.Position)
	case len(c.Position) == 2:
		return p.moved(c, c.Position)
	}
	return place{Zone: defaultZone}
}

// moved returns the place at a new position. The node keeps its zone until it
// is more than the margin outside, so that hovering on a border changes nothing.
func (p place) moved(c *Config, position []float64) place {
	size, margin := c.size(), c.margin()
	next := place{Position: slices.Clone(position), Size: size}
	stays := p.Size == size
	for axis, v := range position {
		next.Cell[axis] = math.Floor(v / size)
		stays = stays && v >= p.Cell[axis]*size-margin && v < (p.Cell[axis]+1)*size+margin
	}
	if stays {
		next.Cell = p.Cell
	}
	next.Zone = fmt.Sprintf("%d,%d", int64(next.Cell[0]), int64(next.Cell[1]))
	return next
}

// verbMove is the command by which a position source reports a fix.
const verbMove = "move"

// commanded returns the place that a command asks for.
func (p place) commanded(c *Config, command proto.Command) (place, error) {
	if command.Verb != verbMove {
		return p, fmt.Errorf("zone has no command %q%s", command.Verb, mistake.Suggest(command.Verb, []string{verbMove}))
	}
	var fix struct {
		Position []float64 `json:"position"`
	}
	if err := json.Unmarshal(command.Args, &fix); err != nil {
		return p, fmt.Errorf("reading the position: %w", err)
	}
	if c.ID != "" {
		return p, errors.New("the config names this node's zone, so it has no position")
	}
	if err := c.checkPosition(fix.Position); err != nil {
		return p, fmt.Errorf("position: %w", err)
	}
	return p.moved(c, fix.Position), nil
}
