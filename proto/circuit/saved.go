package circuit

import (
	"encoding/json"
	"fmt"
	"slices"

	"keiro/proto"
)

const savedFormat = 1

// saved is the stored form of the definitions that were added by command.
type saved struct {
	Format int     `json:"format"`
	Routes []Route `json:"routes"`
}

func (n *node) save(out *proto.Effects) {
	data, _ := json.Marshal(saved{savedFormat, append([]Route{}, n.Added...)}) // These types always encode.
	out.Save(append(data, '\n'))
}

func (n *node) load(data []byte, out *proto.Effects) {
	var err error
	if n.Added, err = decodeSaved(data); err != nil {
		n.Unreadable = fmt.Sprintf("the circuits that were added by command cannot be read (%v); "+
			"run the keiro that saved them, or stop the daemon and move circuit.state out of the state directory", err)
		out.Warnf("%s", n.Unreadable)
	}
}

func decodeSaved(data []byte) ([]Route, error) {
	if len(data) == 0 {
		return nil, nil
	}
	var s saved
	err := json.Unmarshal(data, &s)
	// Another format may well fail to decode, and is then the better explanation.
	if s.Format != savedFormat && (err == nil || s.Format != 0) {
		err = fmt.Errorf("they have format %d, and this keiro reads format %d", s.Format, savedFormat)
	}
	if err == nil {
		err = (&Config{Routes: s.Routes}).Validate()
	}
	if err != nil {
		return nil, err
	}
	slices.SortFunc(s.Routes, byID)
	return s.Routes, nil
}
