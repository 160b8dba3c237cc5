# What this package offers to `dashboard`. Each name is imported when it is first used.
from .fields import moment_fields as moment_fields
from .fields import reflectivity_field as reflectivity_field
from .fields import velocity_fields as velocity_fields
from .gates import check_dealiased as check_dealiased
from .gates import flagged as flagged
from .gates import gate_values as gate_values
from .gates import measured_field as measured_field
from .gates import ray_nyquist as ray_nyquist
from .geometry import Geometry as Geometry
from .geometry import resample as resample
from .site import site_of as site_of
from .tree import SweepData as SweepData
from .tree import sweep_names as sweep_names
from .typed_numbers import plain as plain
from .typed_numbers import typed_direction as typed_direction
from .typed_numbers import typed_number as typed_number
from .typed_numbers import typed_speed as typed_speed
