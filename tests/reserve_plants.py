"""Small plants that bid a reserve."""


def battery(reserve="cumulative = 45 min", store="", length="3 h", step="15 min", more="", load="30 kW"):
    return f"""
        horizon {{ length = {length}, step = {step} }}
        bus power: Electricity
        grid: Source {{ output -> power, price = 0.1 EUR/kWh }}
        store: Battery {{
          power <-> power, capacity = 10 kWh, max_power = 20 kW, initial = 50 %
          {store}
        }}
        office: Demand {{ input <- power, load = {load} }}
        reserve {{ meter = grid.output, {reserve} }}
        {more}
    """


LOSSY = "charge_efficiency = 95 %, discharge_efficiency = 95 %"


def rooms(reserve, steps=5):
    """Two coupled rooms; tests/methods/robust/test_optimum.py holds the same numbers as arrays."""
    return f"""
        horizon {{ length = {steps} h, step = 1 h }}
        bus power: Electricity
        grid: Source {{ output -> power, price = 0.1 EUR/kWh + 0.02 EUR/kWh * elapsed / 1 h }}
        rooms: SampledStateSpace {{
          input <- power, sample_time = 1 h
          A = [[0.7, 0.1], [0.05, 0.85]], B = [[0.6, 0], [0, 0.25]] K/kW, C = [[1, 0], [0, 1]]
          max_power = [12, 14] kW, cop = [2, 3], initial = 21 degC, ambient = 5 degC
          min_temperature = 20 degC, max_temperature = [23, 22] degC
        }}
        reserve {{ meter = grid.output, {reserve} }}
    """
