from stream_sndp._calls.results import repair_fields as repair_fields
