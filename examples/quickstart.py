"""Tune the PID controller of a simulated oven, whose heater saturates and whose sensor lags."""

from collections import deque

import mutandis as mt

SETPOINT, ROOM = 180.0, 20.0  # °C
STEP, DURATION, DELAY = 1.0, 900, 15  # seconds


def temperatures(gains):
    """The oven's temperature each second, from a cold start. Halfway through, the door is left ajar."""
    proportional, integral, derivative = gains
    element = air = ROOM
    readings = deque([ROOM] * DELAY, maxlen=DELAY)
    accumulated, last, trace = 0.0, ROOM, []
    for second in range(DURATION):
        reading = readings[0]
        error = SETPOINT - reading
        demand = proportional * error + integral * accumulated - derivative * (reading - last) / STEP
        power = min(max(demand, 0.0), 1.0)
        if power == demand:
            accumulated += error * STEP
        leak = 1.0 if second < DURATION / 2 else 1.3
        element += STEP * (ROOM + 400 * power - element) / 30
        air += STEP * (element - ROOM - leak * (air - ROOM)) / 120
        readings.append(air)
        last = reading
        trace.append(air)
    return trace


def mean_error(gains):
    """How far the oven is from its setpoint, on average, once it has had two minutes to warm up."""
    settled = temperatures(gains)[120:]
    return sum(abs(air - SETPOINT) for air in settled) / len(settled)


guess = [0.02, 0.0002, 0.0]
result = mt.minimize(mean_error, guess, bounds=[(0, 0.1), (0, 0.001), (0, 2)], budget=400, seed=1)

print(f"First guess: {mean_error(guess):.2f} °C from the setpoint on average")
print(f"After {result.nfev} simulations: {result.fun:.2f} °C")
print("Gains: P = {:.4g}, I = {:.4g}, D = {:.4g}".format(*result.x))
