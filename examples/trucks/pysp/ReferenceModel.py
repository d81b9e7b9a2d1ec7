import pyomo.environ as pyo

model = pyo.AbstractModel()
model.tons = pyo.Param()
model.leased = pyo.Var(domain=pyo.NonNegativeIntegers)
model.hired = pyo.Var(domain=pyo.NonNegativeIntegers)
model.carry = pyo.Constraint(rule=lambda m: 10 * (m.leased + m.hired) >= m.tons)
model.lease_cost = pyo.Expression(rule=lambda m: 100 * m.leased)
model.hire_cost = pyo.Expression(rule=lambda m: 150 * m.hired)
