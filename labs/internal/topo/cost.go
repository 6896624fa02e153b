package topo

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"keiro/proto"
)

// unstated is the cost of a draft's link that has none. It is below all others.
const unstated = -1

// parseNumber reads a finite number, with a decimal point or comma.
func parseNumber(text string) (float64, bool) {
	if len(text) > maxNameBytes {
		return 0, false
	}
	text = strings.Replace(norm.NFKC.String(strings.TrimSpace(text)), ",", ".", 1)
	n, err := strconv.ParseFloat(strings.Replace(text, "−", "-", 1), 64)
	return n, err == nil && !math.IsNaN(n) && !math.IsInf(n, 0)
}

// notation follows how a file writes its costs, to refuse those in which a comma
// or a point may separate thousands.
type notation struct {
	// comma is a cost with a decimal comma, and point one such as 1.200.
	comma, point string
}

func (n *notation) parseCost(text string) (float64, error) {
	if text = strings.TrimSpace(text); text == "" {
		return unstated, nil
	}
	cost, ok := parseNumber(text)
	grouped := func(mark string) bool {
		whole, fraction, _ := strings.Cut(text, mark)
		return len(whole) <= 3 && len(fraction) == 3 && cost >= 1
	}
	switch {
	case !ok:
		return 0, fmt.Errorf("the cost %q is not a number such as 10 or 2.5", brief(text))
	case cost < 0:
		return 0, fmt.Errorf("the cost %s is negative", brief(text))
	case cost > 1e100 || cost > 0 && cost < 1e-100:
		return 0, fmt.Errorf("the cost %s is out of range", brief(text))
	case grouped(","):
		return 0, fmt.Errorf("the cost %q is ambiguous; write %s or %v", text, strings.Replace(text, ",", "", 1), cost)
	case grouped("."):
		n.point = text
	case strings.Contains(text, ","):
		n.comma = text
	}
	if n.point != "" && n.comma != "" {
		return 0, fmt.Errorf("the cost %q is ambiguous beside %q; write no separator of thousands, and one kind of decimal mark",
			n.point, brief(n.comma))
	}
	return cost, nil
}

// wholeCosts returns the links' costs as whole numbers in range. It multiplies
// them all by one power of ten, which keeps their proportions: the lowest that
// makes them whole, or else the highest that fits.
func (d *draft) wholeCosts() []uint32 {
	highest := 0.0
	for i := range d.links {
		if d.links[i].cost == unstated {
			d.links[i].cost = DefaultCost
		}
		highest = max(highest, d.links[i].cost)
	}
	power := 0
	for highest*math.Pow10(power) > proto.MaxCost {
		power--
	}
	for _, l := range d.links {
		for !nearlyWhole(l.cost*math.Pow10(power)) && highest*math.Pow10(power+1) <= proto.MaxCost {
			power++
		}
	}
	scale := math.Pow10(power)
	if power != 0 {
		d.warnings.add(fmt.Sprintf("costs were multiplied by %s, to make them whole numbers up to %d",
			strconv.FormatFloat(scale, 'f', -1, 64), proto.MaxCost))
	}
	costs := make([]uint32, len(d.links))
	for i, l := range d.links {
		exact := l.cost * scale
		costs[i] = uint32(max(math.Round(exact), 1))
		if exact == 0 {
			d.warnings.add("costs of 0 were raised to 1", d.describe(l))
		} else if math.Abs(float64(costs[i])-exact) > exact/100 {
			d.warnings.add("costs far below the highest were rounded by more than 1%", d.describe(l))
		}
	}
	return costs
}

func nearlyWhole(x float64) bool { return math.Abs(x-math.Round(x)) <= x*1e-12 }
