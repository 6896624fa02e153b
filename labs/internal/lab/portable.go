package lab

import "keiro/labs/internal/plan"

// PortableConfigs returns the configs that Up would give a plan's routers, less
// what it chooses to suit this machine. A LAN has nil.
func PortableConfigs(p *plan.Plan, set Config) ([]Config, error) {
	configs, err := (&Lab{Plan: p}).planConfigs(Options{Config: set})
	if _, chosen := set["liveness"]; err != nil || chosen {
		return configs, err
	}
	for _, i := range p.Routers() {
		if own, _ := ParseConfig([]byte(p.Topology.Nodes[i].Config)); own["liveness"] == nil {
			delete(configs[i], "liveness")
		}
	}
	return configs, nil
}
