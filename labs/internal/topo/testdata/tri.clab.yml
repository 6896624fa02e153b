name: tri
topology:
  defaults:
    kind: linux
  nodes:
    Zürich:
      labels:
        keiro-zone: east
        graph-posX: "8.5"
        graph-posY: "47.4"
    São Paulo:
      labels: {graph-posX: -46.6, graph-posY: -23.5}
    007:
  links:
    - endpoints: ["Zürich:eth1", "São Paulo:eth1"]
      vars:
        cost: 1.5
    - endpoints: ["São Paulo:eth2", "007:eth1"]
      labels: {cost: "2"}
    - type: veth
      endpoints:
        - {node: 007, interface: eth2}
        - {node: Zürich, interface: eth2}
      vars: {cost: 1200}
    - endpoints: ["007:eth3", "Zürich:eth3"]
