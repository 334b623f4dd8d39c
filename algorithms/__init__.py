from algorithms.solving import get, solve
from algorithms.protocol import *
