# The campaign behind results/records/femoco54/compact.*: the least Toffolis × logical qubits, with no other setting.
#   dfthc run --configfile config/compact.yaml
format_version: 3
grid: []
baselines: {enabled: false}
cost: {minimize: volume}
molecules: [femoco54]
